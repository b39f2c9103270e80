//! The CCID side of a simulated reader: its queue of commands, its slots and its notices.

mod commands;
mod pin_entry;
mod pipes;
mod polling;
mod socket;
mod timeline;

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use super::answer::Answer;
use super::firmware::Firmware;
use super::model::Layout;
use super::pad::Pad;
use super::peer::Port;
use super::{SimCard, SimModel, SimStatus, SimTotals};
use crate::error::{Error, ErrorKind, Result, invalid};
use crate::transport::Recovery;
use crate::wait::{self, Deadline};
use crate::wire::ccid::{CardState, Message, SlotError, code};
use crate::wire::kind::SlotKind;
use commands::Parameters;
use pipes::Pipes;
use socket::Socket;
use timeline::{Line, Timeline};

const LOG_KEPT: usize = 4096;
/// Beyond this many unread replies or waiting commands, the reader takes no more.
const BACKLOG: usize = 32;

/// Where the host waits for something, by interface.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outlet {
    Replies(usize),
    Notices(usize),
}

impl Outlet {
    pub const ALL: [Self; 4] =
        [Self::Replies(0), Self::Notices(0), Self::Replies(1), Self::Notices(1)];

    pub fn interface(self) -> usize {
        let (Self::Replies(interface) | Self::Notices(interface)) = self;
        interface
    }
}

/// One slot of the reader.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slot {
    kind: SlotKind,
    interface: usize,
    number: u8,
}

struct Request {
    interface: usize,
    message: Message,
    sent: Instant,
}

/// The command that keeps the reader busy.
struct Running {
    request: Request,
    until: Deadline,
    /// Known from the start where the reader merely takes its time.
    answer: Option<Vec<u8>>,
}

pub struct Device {
    model: SimModel,
    /// `None` in a reader with contacts only.
    firmware: Option<Firmware>,
    slots: Vec<Slot>,
    sockets: Vec<Socket>,
    pipes: Vec<Pipes>,
    pad: Pad,
    parameters: HashMap<Slot, Parameters>,
    /// The slots of which the host was last told that they hold a card.
    announced: Vec<Slot>,
    waiting: VecDeque<Request>,
    running: Option<Running>,
    plugged: bool,
    /// `None` in a reader that answers at once.
    timeline: Option<Timeline>,
    power_cycles: usize,
    pub split_replies: bool,
    pub speed: u32,
    pub command_count: usize,
    pub log: VecDeque<Message>,
}

impl Device {
    pub fn new(model: SimModel, interfaces: &[Layout], version: &str, port: Port) -> Self {
        let of_interface = |(interface, &(_, _, kinds)): (usize, &Layout)| {
            kinds.iter().zip(0..=u8::MAX).map(move |(&kind, number)| Slot {
                kind,
                interface,
                number,
            })
        };
        let slots: Vec<_> = interfaces.iter().enumerate().flat_map(of_interface).collect();
        let with_contacts = slots.iter().copied().filter(|slot| slot.kind != SlotKind::Picc);
        let mut device = Self {
            model,
            firmware: model.has_antenna().then(|| Firmware::new(model, version, port)),
            sockets: with_contacts.map(Socket::new).collect(),
            slots,
            pipes: interfaces.iter().map(|&(_, descriptor, _)| Pipes::new(descriptor)).collect(),
            pad: Pad::default(),
            parameters: HashMap::new(),
            announced: Vec::new(),
            waiting: VecDeque::new(),
            running: None,
            plugged: true,
            timeline: None,
            power_cycles: 0,
            split_replies: false,
            speed: 1,
            command_count: 0,
            log: VecDeque::new(),
        };
        device.advance();
        device
    }

    /// Starts the timed mode afresh.
    pub fn keep_time(&mut self) {
        self.timeline = Some(Timeline::new());
        self.restart_polling();
        self.forget_airtime();
    }

    /// Does all that was due before something comes from outside.
    pub fn catch_up(&mut self) {
        if self.timeline.is_some() {
            self.advance();
            self.timeline.iter_mut().for_each(|timeline| timeline.reach(wait::now()));
        }
    }

    fn forget_airtime(&mut self) {
        self.firmware.iter_mut().for_each(|firmware| _ = firmware.take_work_time());
    }

    fn line(&self) -> Line {
        match &self.firmware {
            Some(it) if self.model == SimModel::Acm1281s => Line::Serial(it.serial_mode.speed()),
            _ => Line::Usb,
        }
    }

    pub fn totals(&self) -> SimTotals {
        let (elapsed, busy) =
            self.timeline.as_ref().map(|it| (it.elapsed(), it.busy)).unwrap_or_default();
        SimTotals { elapsed, busy, commands: self.command_count, power_cycles: self.power_cycles }
    }

    pub fn first(&self, kind: SlotKind) -> Option<Slot> {
        self.slots.iter().copied().find(|slot| slot.kind == kind)
    }

    fn socket(&mut self, slot: Slot) -> Option<&mut Socket> {
        self.sockets.iter_mut().find(|socket| socket.slot == slot)
    }

    pub fn card(&mut self, slot: Slot) -> Option<&SimCard> {
        match slot.kind {
            SlotKind::Picc => self.firmware.as_ref()?.field.card(),
            _ => self.socket(slot)?.card.as_ref(),
        }
    }

    /// Gives the card that was in the slot.
    pub fn exchange_card(&mut self, slot: Slot, mut card: Option<SimCard>) -> Option<SimCard> {
        card.iter_mut().for_each(SimCard::come_back);
        let mut exchange = |card| {
            let old = match slot.kind {
                SlotKind::Picc => self.firmware.as_mut()?.field.exchange_card(card),
                _ => self.socket(slot)?.exchange_card(card),
            };
            self.advance();
            old
        };
        let old = exchange(None);
        exchange(card);
        old
    }

    /// Puts a copy of a contact card in each empty socket.
    pub fn fill_slots(&mut self, card: &SimCard) {
        self.sockets.iter_mut().for_each(|it| _ = it.card.get_or_insert_with(|| card.clone()));
        self.advance();
    }

    pub fn status(&self) -> SimStatus {
        self.firmware.as_ref().map(Firmware::status).unwrap_or_default()
    }

    fn state(&mut self, slot: Slot) -> CardState {
        match (slot.kind, &self.firmware) {
            (SlotKind::Picc, Some(firmware)) => firmware.state(),
            _ => self.socket(slot).map_or(CardState::Absent, |socket| socket.state()),
        }
    }

    pub fn unplug(&mut self) {
        self.plugged = false;
    }

    pub fn plug_in(&mut self) {
        self.plugged = true;
        self.firmware.iter_mut().for_each(Firmware::restart);
        self.timeline.iter_mut().for_each(Timeline::reset);
        self.restart_polling();
        self.reset();
    }

    /// A USB reset leaves the firmware's settings as they are.
    fn reset(&mut self) {
        self.running = None;
        self.waiting.clear();
        self.announced.clear();
        self.pipes.iter_mut().for_each(Pipes::clear);
        self.sockets.iter_mut().for_each(Socket::power_off);
        self.firmware.iter_mut().for_each(Firmware::reset);
        self.timeline.iter_mut().for_each(Timeline::reset);
        self.forget_airtime();
        self.advance();
    }

    pub fn check_link(&self, interface: usize) -> Result<()> {
        if !self.plugged {
            return Err(Error::new(ErrorKind::Disconnected, "the simulated reader is unplugged"));
        }
        if interface >= self.pipes.len() {
            let problem = format!("{} has no interface {interface}", self.model.id());
            return Err(invalid(problem));
        }
        Ok(())
    }

    pub fn accept(&mut self, interface: usize, bytes: &[u8]) -> Result<()> {
        self.check_link(interface)?;
        // The zero-length packet with which some hosts end a command.
        if bytes.is_empty() {
            return Ok(());
        }
        let message = Message::parse(bytes).map_err(|problem| {
            Error::new(ErrorKind::Io, format!("the simulated reader stalled: {problem}"))
        })?;
        if self.waiting.len().max(self.pipes[interface].unread_transfers()) >= BACKLOG {
            let problem = "the simulated reader takes no command until its replies are read";
            return Err(Error::new(ErrorKind::Timeout, problem));
        }
        self.command_count += 1;
        if self.log.len() == LOG_KEPT {
            self.log.pop_front();
        }
        self.log.push_back(message.clone());
        self.waiting.push_back(Request { interface, message, sent: wait::now() });
        self.advance();
        Ok(())
    }

    pub fn recover(&mut self, interface: usize, step: Recovery) -> Result<()> {
        self.check_link(interface)?;
        match step {
            Recovery::Reset => self.reset(),
            // An ACR122 finishes its command whatever the host does.
            Recovery::Abort { slot, .. } if !self.model.has_pn532() => {
                let is_meant = |Running { request, .. }: &mut Running| {
                    (request.interface, request.message.slot) == (interface, slot)
                };
                if let Some(running) = self.running.take_if(is_meant) {
                    self.firmware.iter_mut().for_each(Firmware::cancel);
                    self.fail(&running.request, SlotError::ABORTED);
                    self.advance();
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub fn take_transfer(&mut self, interface: usize, buffer: &mut [u8]) -> Option<usize> {
        self.pipes[interface].take_transfer(buffer)
    }

    pub fn take_notice(&mut self, interface: usize) -> Option<Vec<u8>> {
        self.pipes[interface].take_notice()
    }

    /// Whether one who waits at `outlet` should look again: for data, an error or a new deadline.
    pub fn has_news(&self, outlet: Outlet) -> bool {
        let has_data = self.pipes.get(outlet.interface()).is_some_and(|pipes| match outlet {
            Outlet::Replies(_) => pipes.unread_transfers() > 0,
            Outlet::Notices(_) => pipes.has_notices(),
        });
        has_data || !self.plugged || self.running.is_some() || self.timeline.is_some()
    }

    /// When one who waits at `outlet` has something to do even if nothing else happens.
    pub fn next_deadline(&self, outlet: Outlet) -> Option<Deadline> {
        let delivery = match outlet {
            Outlet::Replies(interface) => self.pipes[interface].next_transfer(),
            Outlet::Notices(interface) => self.pipes[interface].next_notice(),
        };
        let work = self.timeline.as_ref().and_then(|timeline| match &self.running {
            Some(_) => None,
            None if timeline.is_busy() => Some(timeline.free_at),
            None => self.firmware.is_some().then_some(timeline.next_poll),
        });
        let moments =
            delivery.into_iter().chain(work).map(|at| Deadline::later(at, Duration::ZERO));
        moments.chain(self.running.as_ref().map(|running| running.until)).min()
    }

    /// Does all that can be done by now, and says whether that was anything.
    pub fn advance(&mut self) -> bool {
        let mut progressed = false;
        while self.step() {
            progressed = true;
        }
        progressed
    }

    fn step(&mut self) -> bool {
        if self.firmware.as_mut().is_some_and(Firmware::watch_facing_reader) {
            return true;
        }
        if let Some(running) = self.running.take() {
            return self.resume(running);
        }
        if self.announce() {
            return true;
        }
        if self.timeline.as_ref().is_some_and(Timeline::is_busy) {
            return false;
        }
        self.poll() || self.waiting.pop_front().map(|request| self.run(request)).is_some()
    }

    fn resume(&mut self, mut running: Running) -> bool {
        if running.request.message.code == code::SECURE {
            return self.resume_entry(running);
        }
        let expired = running.until.has_passed();
        let answer = match running.answer {
            Some(_) => running.answer.take_if(|_| expired).map(Answer::Data),
            None => self.firmware.as_mut().and_then(|firmware| firmware.resume(expired)),
        };
        if answer.is_none() && !expired {
            // A search that goes on is tried again at each look, which takes no time of its own.
            self.firmware.iter_mut().for_each(|firmware| _ = firmware.field.air.take());
            self.running = Some(running);
            return false;
        }
        self.timeline.iter_mut().for_each(|timeline| timeline.reach(wait::now()));
        self.answer(running.request, answer.unwrap_or(Answer::Mute));
        true
    }
}
