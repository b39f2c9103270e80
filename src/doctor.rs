//! Finds out why a reader does not work, and says what would cure it.

use std::time::Duration;

use crate::error::{Error, ErrorKind, Remedy, Result, unsupported};
use crate::open::{OpenOptions, Selector};
use crate::reader::acs::{Setting, SettingValue};
use crate::reader::{ACS, Reader};
use crate::share::Folder;
use crate::transport::usb::access::{self, Holder};
use crate::transport::usb::{Attached, SYSFS_ROOT, identity_of};
use crate::transport::{Description, Recovery, Transport};
use crate::wire::usb::CcidInterface;

/// One thing that [`diagnose`] looked at.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// `usb`, `reader`, `sysfs`, `stuck`, `permission`, `holder`, `kernel-driver`, `sharing`, `answers` or `polling`.
    pub check: &'static str,
    /// The reader that it is about, if any.
    pub selector: Option<String>,
    /// Whether all is well here.
    pub ok: bool,
    /// What was found and, unless all is well, what to do.
    pub advice: String,
    /// The error that this causes in use. A mere nuisance has none.
    pub causes: Option<ErrorKind>,
    /// What would cure it, in a form that code can match.
    pub remedy: Option<Remedy>,
}

/// Checks every reader that `selector` matches.
///
/// It changes nothing: no driver is detached, no setting written and no reader reset.
///
/// ```
/// let findings = nearwire::diagnose(&"sim:acr1252u".parse()?, &nearwire::OpenOptions::new());
/// assert!(findings.iter().all(|finding| finding.ok));
/// # Ok::<(), nearwire::Error>(())
/// ```
pub fn diagnose(selector: &Selector, options: &OpenOptions) -> Vec<Finding> {
    let mut chart = Chart { options, selector: None, findings: Vec::new() };
    match selector.usb_filter().map(|filter| filter.readers(|_| true)) {
        None => chart.talk_to(selector),
        Some(Ok(readers)) if !readers.is_empty() => {
            chart.pass("usb", format!("{} attached", count(readers.len())));
            if readers[0].sysfs.is_none() && !std::path::Path::new(SYSFS_ROOT).exists() {
                let advice = "there is no sysfs, so a reader's name changes with each re-plug; mount /sys for stable names";
                chart.note("sysfs", false, advice.to_owned(), None);
            }
            readers.into_iter().for_each(|reader| chart.examine(reader));
        }
        // Opening gives the reason in the same words as every other command.
        Some(_) => chart.talk_to(selector),
    }
    chart.findings
}

fn count(readers: usize) -> String {
    format!("{readers} reader{}", if readers == 1 { "" } else { "s" })
}

struct Chart<'a> {
    options: &'a OpenOptions,
    selector: Option<String>,
    findings: Vec<Finding>,
}

impl Chart<'_> {
    fn note(&mut self, check: &'static str, ok: bool, advice: String, causes: Option<ErrorKind>) {
        let selector = self.selector.clone();
        self.findings.push(Finding { check, selector, ok, advice, causes, remedy: None });
    }

    /// Adds to the latest finding.
    fn suggest(&mut self, remedy: Option<Remedy>) {
        if let Some(finding) = self.findings.last_mut() {
            finding.remedy = remedy;
        }
    }

    fn pass(&mut self, check: &'static str, found: impl Into<String>) {
        self.note(check, true, found.into(), None);
    }

    fn fail(&mut self, check: &'static str, error: &Error) {
        self.note(check, false, error.to_string(), Some(error.kind()));
        self.suggest(error.remedy());
    }

    /// Goes on after a failure, since a missing permission often hides a second problem.
    fn examine(&mut self, reader: Attached) {
        self.selector = Some(reader.description.selector.clone());
        let reader = &match reader.usable() {
            Ok(reader) => reader,
            Err(error) => return self.fail("stuck", &error),
        };
        let before = self.findings.len();
        match access::open_node(reader) {
            Ok(_) => {
                let mut found = format!("{} can be opened", reader.node.display());
                if reader.description.vendor_id != ACS {
                    found = format!("{found}. {}", access::group_advice(reader));
                }
                self.pass("permission", found);
            }
            Err(error) => self.fail("permission", &error),
        }
        let drivers: Vec<_> = reader
            .interfaces
            .iter()
            .filter_map(|interface| reader.driver(interface.number))
            .collect();
        let is_strangers = |(index, interface): (usize, &CcidInterface)| {
            reader.driver(interface.number).as_deref() == Some("usbfs")
                && !self.would_share(reader, index)
        };
        if reader.interfaces.iter().enumerate().any(is_strangers) {
            self.note("holder", false, Holder::of(&reader.node).to_string(), Some(ErrorKind::Busy));
        }
        if let Some(driver) = drivers.iter().find(|&driver| driver != "usbfs") {
            let advice = format!(
                "kernel driver {driver} is bound. nearwire detaches it at every start and gives it back, \
                 which is slow; run `modprobe -r {driver}` and add `blacklist {driver}` to a file in \
                 /etc/modprobe.d. The remaining checks wait for that"
            );
            self.note("kernel-driver", false, advice, None);
        }
        if self.findings[before..].iter().all(|finding| finding.ok)
            && let Ok(selector) = reader.description.selector.parse()
        {
            self.talk_to(&selector);
        }
    }

    /// Whether the interface is held by processes that would let us take a turn.
    fn would_share(&self, reader: &Attached, interface: usize) -> bool {
        let has_group =
            |(folder, node): (Folder, _)| folder.has_group(&identity_of(&node), interface);
        self.options.turn_patience.is_some()
            && Folder::of_this_user().ok().zip(reader.node.metadata().ok()).is_some_and(has_group)
    }

    fn talk_to(&mut self, selector: &Selector) {
        let (link, sharing) = match self.options.link_to(selector) {
            Ok(link) => link,
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return self.fail("permission", &error);
            }
            Err(error) if selector.usb_filter().is_some() => return self.fail("usb", &error),
            Err(error) => return self.fail("reader", &error),
        };
        self.selector = Some(link.description().selector.clone());
        if let Some(Err(error)) = self.options.turn_patience.map(|_| Folder::of_this_user()) {
            self.note("sharing", false, format!("programs cannot share the reader: {error}"), None);
        }
        let opened =
            self.options.open_link(Box::new(NeverReset(link)), sharing).and_then(|reader| {
                let turn = reader.turn()?;
                // Beside other processes the opening has sent nothing.
                reader.port().is_vouched_for()?.then(|| reader.greet()).transpose()?;
                Ok((reader, turn))
            });
        match opened {
            Ok((mut reader, _turn)) => {
                let firmware =
                    reader.firmware().map(|it| format!(", firmware {it}")).unwrap_or_default();
                self.pass("answers", format!("{}{firmware}", reader.name()));
                self.check_polling(&mut reader);
            }
            Err(error) if error.kind() == ErrorKind::Busy => self.fail("holder", &error),
            Err(error) => self.fail("answers", &error),
        }
    }

    fn check_polling(&mut self, reader: &mut Reader) {
        match reader.setting(Setting::Polling) {
            Ok(SettingValue::Switch(false)) => {
                let advice = "polling is off, so the reader notices no card; change its setting to polling=on";
                self.note("polling", false, advice.to_owned(), Some(ErrorKind::Refused));
                self.suggest(Some(Remedy::SetPolling));
            }
            Ok(_) => {
                let common = [Setting::DetectTypeA, Setting::DetectTypeB, Setting::DetectFelica212];
                let is_off = |&setting: &Setting| {
                    matches!(reader.setting(setting), Ok(SettingValue::Switch(false)))
                };
                let cures: Vec<_> =
                    common.into_iter().filter(is_off).map(|it| format!("{it}=on")).collect();
                if cures.is_empty() {
                    return self.pass("polling", "the reader looks for cards");
                }
                let advice = format!(
                    "the reader ignores some kinds of card; if it misses yours, change its settings to {}",
                    cures.join(" ")
                );
                self.note("polling", false, advice, None);
                self.suggest(Some(Remedy::SetPolling));
            }
            Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Refused) => {}
            Err(error) => self.fail("polling", &error),
        }
    }
}

/// A link without its last step of recovery.
#[derive(Debug)]
struct NeverReset(Box<dyn Transport>);

impl Transport for NeverReset {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        self.0.send(interface, message, timeout)
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        self.0.receive(interface, buffer, timeout)
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.0.notice(interface, timeout)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        match step {
            Recovery::Reset => Err(unsupported("a diagnosis resets nothing")),
            _ => self.0.recover(interface, step),
        }
    }
}
