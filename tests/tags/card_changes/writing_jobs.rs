//! Every job that changes a card, with the card that it starts from.

use std::rc::Rc;

use nearwire::Result;
use nearwire::dump::CardImage;
use nearwire::keys::{Cipher, Credential, KeyFile, SecretKey};
use nearwire::sim::SimCard;
use nearwire::tag::{
    Desfire, FileAccess, FileLayout, FileMode, FileRight, Mirror, MirrorContent, NewApplication,
    NewKey, Protection, Tag,
};

use crate::rig::{Rig, message};

type Work = Rc<dyn Fn(&mut Tag) -> Result<()>>;

pub struct Job {
    pub name: String,
    pub start: CardImage,
    pub work: Work,
}

/// The jobs on one card. Each starts from what the one before it left.
struct Series<'a> {
    jobs: &'a mut Vec<Job>,
    card: &'static str,
    now: CardImage,
}

impl<'a> Series<'a> {
    fn on(jobs: &'a mut Vec<Job>, card: &'static str) -> Self {
        Self { jobs, card, now: card.parse::<SimCard>().unwrap().image() }
    }

    fn then(mut self, name: &str, work: impl Fn(&mut Tag) -> Result<()> + 'static) -> Self {
        let name = format!("{name} on {}", self.card);
        let model = if self.card.starts_with("icode") { "acr1552u" } else { "acr122u" };
        let mut rig = Rig::with(model, SimCard::from_image(&self.now).unwrap());
        work(&mut rig.tag()).unwrap_or_else(|error| panic!("{name}: {error}"));
        let start = std::mem::replace(&mut self.now, rig.image());
        assert_ne!(start, self.now, "{name} changes nothing");
        self.jobs.push(Job { name, start, work: Rc::new(work) });
        self
    }

    fn format(self) -> Self {
        self.then("format", |tag| tag.format_ndef(|_| ()))
    }

    fn write_message(self, len: usize, seed: u8) -> Self {
        self.then("write a message", move |tag| tag.write_ndef(&message(len, seed)))
    }

    /// Erases the message, and restores it from a dump.
    fn erase_and_restore(self) -> Self {
        let dump = self.now.clone();
        self.then("erase", |tag| tag.erase_ndef())
            .then("restore", move |tag| tag.restore(&dump, |_| ()).map(drop))
    }

    fn lock(self) -> Self {
        self.then("lock", |tag| tag.lock_ndef_permanently())
    }

    /// A job in application 1 of a DESFire, with its key of zeros.
    fn in_application(
        self,
        name: &str,
        work: impl Fn(&mut Desfire) -> Result<()> + 'static,
    ) -> Self {
        self.then(name, move |tag| {
            let mut card = tag.desfire()?;
            card.select(1).and_then(|()| card.authenticate(&credential(0)))?;
            work(&mut card)
        })
    }
}

fn key(seed: u8) -> SecretKey {
    SecretKey::new(&(1..=16).map(|at| seed.wrapping_mul(at)).collect::<Vec<_>>()).unwrap()
}

fn credential(seed: u8) -> Credential {
    Credential::new(key(seed), 0)
}

/// `len` is that of the messages, up to 46 bytes. `seed` makes their content, and the keys.
pub fn all(len: usize, seed: u8) -> Vec<Job> {
    let mut jobs = Vec::new();
    for card in ["ntag213", "topaz-96", "felica-lite-s"] {
        Series::on(&mut jobs, card).write_message(len, seed).erase_and_restore().lock();
    }
    for card in ["mifare-ultralight", "mifare-mini", "icode-sli"] {
        Series::on(&mut jobs, card).format().write_message(len, seed).erase_and_restore().lock();
    }
    Series::on(&mut jobs, "desfire-blank").format().write_message(len, seed).lock();
    for card in ["felica", "iso14443-4b"] {
        Series::on(&mut jobs, card).write_message(300, seed);
    }
    classic(&mut jobs, seed);
    type2(&mut jobs, seed);
    desfire(&mut jobs, seed);
    ntag424(&mut jobs);
    jobs
}

fn classic(jobs: &mut Vec<Job>, seed: u8) {
    Series::on(jobs, "mifare-classic-1k")
        .then("write blocks", move |tag| tag.write(8, &[seed; 32]))
        .then("store a value", |tag| tag.classic()?.store_value(4, 100))
        .then("increment", move |tag| tag.classic()?.increment_value(4, seed.into()).map(drop))
        .then("decrement", |tag| tag.classic()?.decrement_value(4, 7).map(drop))
        .then("copy a value", |tag| tag.classic()?.copy_value(4, 5).map(drop))
        .then("set keys", move |tag| {
            tag.classic()?.set_keys_permanently(1, Some(&[seed; 6]), Some(&[!seed; 6]))
        });
}

fn type2(jobs: &mut Vec<Job>, seed: u8) {
    let password = [seed, 2, 3, 4];
    let mut whole_tag = Protection::default();
    (whole_tag.first_page, whole_tag.reads_too) = (0, true);
    let mirror = Mirror { content: MirrorContent::Uid, start: 100 };
    for protection in [Protection::default(), whole_tag] {
        Series::on(jobs, "ntag215")
            .then("set a password", move |tag| {
                tag.type2()?.set_password_permanently(&password, *b"ok", protection)
            })
            .then("write with a password", move |tag| {
                tag.type2()?.authenticate(&password)?;
                tag.write(8, &[seed; 12])
            })
            .then("remove a password", move |tag| {
                tag.type2()?.authenticate(&password)?;
                tag.type2()?.remove_password_permanently()
            });
    }
    Series::on(jobs, "ntag213")
        .then("set a mirror", move |tag| tag.type2()?.set_mirror_permanently(Some(mirror)))
        .then("count reads", |tag| tag.type2()?.count_reads_permanently(true));
    Series::on(jobs, "mifare-ultralight-c")
        .then("set a key", move |tag| tag.type2()?.set_key_permanently(&key(seed)))
        .then("protect", move |tag| {
            tag.use_key(&credential(seed))?;
            tag.type2()?.set_protection_permanently(Some(Protection::default()))
        })
        .then("replace a key", move |tag| {
            tag.use_key(&credential(seed))?;
            tag.type2()?.set_key_permanently(&key(seed + 2))
        });
}

fn desfire(jobs: &mut Vec<Job>, seed: u8) {
    let access = FileAccess { mode: FileMode::Full, ..FileAccess::all(FileRight::Key(0)) };
    let purse = FileLayout::Value {
        lower: 0,
        upper: 1000,
        value: 0,
        allows_limited_credit: false,
        is_free_to_read: false,
    };
    Series::on(jobs, "desfire-ev3")
        .then("create an application", |tag| {
            tag.desfire()?.create_application(&NewApplication::new(1, Cipher::Aes, 1))
        })
        .in_application("create a file", move |card| {
            card.create_file(1, None, FileLayout::Backup { size: 100 }, access)
        })
        .in_application("write a file", move |card| card.write_file(1, 0, &[seed; 100]))
        .in_application("create a purse", move |card| card.create_file(2, None, purse, access))
        .in_application("credit", |card| card.credit(2, 50).and_then(|()| card.commit()))
        .in_application("delete a file", |card| card.delete_file_permanently(1))
        .then("change a key", move |tag| {
            let mut card = tag.desfire()?;
            card.select(1)?;
            card.change_key_permanently(&credential(0), &NewKey::new(key(seed), 0)).map(drop)
        })
        .then("delete an application", |tag| {
            let mut card = tag.desfire()?;
            card.select(0).and_then(|()| card.authenticate(&credential(0)))?;
            card.delete_application_permanently(1)
        });
}

fn ntag424(jobs: &mut Vec<Job>) {
    let keys = include_bytes!("../../fixtures/keys/ntag424.keys");
    let keys = || KeyFile::parse(keys);
    Series::on(jobs, "ntag424")
        .then("set up", move |tag| {
            let template = "https://example.com/t?p={picc}&m={mac}".parse()?;
            tag.ntag424()?.set_up_permanently(&template, &keys()?)
        })
        .then("reset", move |tag| tag.ntag424()?.reset_permanently(&keys()?));
}
