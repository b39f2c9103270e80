//! The initiator's end: chaining, packet numbers and recovery. The caller moves the frames.

use super::{Chain, DepError, Pdu, PduKind, next_number};

/// How often one packet may go unanswered, counting the calls for attention that follow it.
const MOST_MISSES: u8 = 2;
/// `D4 06` and the control byte.
const OVERHEAD: usize = 3;

#[derive(Debug, PartialEq, Eq)]
pub enum InitiatorStep {
    Send(Pdu),
    /// The target's whole answer.
    Done(Vec<u8>),
}

#[derive(Debug, Clone)]
pub struct InitiatorMachine {
    room: usize,
    number: u8,
    chain: Chain,
    /// The packet that awaits its answer.
    current: Pdu,
    misses: u8,
}

impl InitiatorMachine {
    pub fn new(frame_limit: usize) -> Self {
        let current = Pdu::new(PduKind::Attention, 0);
        Self {
            room: frame_limit - OVERHEAD,
            number: 0,
            chain: Chain::default(),
            current,
            misses: 0,
        }
    }

    /// The first packet of `message`.
    pub fn start(&mut self, message: &[u8]) -> Pdu {
        self.chain = Chain { outgoing: message.to_vec(), incoming: Vec::new() };
        self.next_piece()
    }

    /// Takes the answer to the last packet; `None` for silence or a damaged frame.
    pub fn handle(&mut self, answer: Option<Pdu>) -> Result<InitiatorStep, DepError> {
        let Some(answer) = answer else {
            self.misses += 1;
            if self.misses > MOST_MISSES {
                return Err(DepError::Silent);
            }
            return Ok(InitiatorStep::Send(Pdu::new(PduKind::Attention, 0)));
        };
        let is_chaining = self.current.kind == PduKind::Information { more: true };
        let next = match answer.kind {
            // Sending it again is safe: the target sees the same packet number, and acts only
            // once.
            PduKind::Attention if self.misses > 0 => self.current.clone(),
            PduKind::TimeExtension => Pdu { data: answer.data, ..Pdu::new(answer.kind, 0) },
            PduKind::Attention | PduKind::Nack => {
                return Err(DepError::Protocol("it sent what only an initiator may send"));
            }
            _ if answer.number != self.number => {
                return Err(DepError::Protocol("its packet number is wrong"));
            }
            PduKind::Ack if is_chaining => {
                self.number = next_number(self.number);
                self.next_piece()
            }
            PduKind::Information { more } if !is_chaining => {
                self.number = next_number(self.number);
                self.chain.append(&answer.data)?;
                if !more {
                    return Ok(InitiatorStep::Done(std::mem::take(&mut self.chain.incoming)));
                }
                self.await_answer_to(Pdu::new(PduKind::Ack, self.number))
            }
            _ => return Err(DepError::Protocol("it lost track of a chain")),
        };
        Ok(InitiatorStep::Send(next))
    }

    fn next_piece(&mut self) -> Pdu {
        let piece = self.chain.next_piece(self.room, self.number);
        self.await_answer_to(piece)
    }

    fn await_answer_to(&mut self, pdu: Pdu) -> Pdu {
        self.misses = 0;
        self.current = pdu.clone();
        pdu
    }
}
