//! `ntag`.

use nearwire::tag::{Protection, Tag, Type2};
use nearwire::{Result, hex};
use serde_json::json;

use super::access::{Access, Consent, Secret, TagPassword};
use super::blocks::number;
use crate::context::Context;
use crate::output::{names, table};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    password: TagPassword,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Show the protection and the other settings
    Info,
    /// Set or remove the password; --password gives the present one
    #[command(subcommand)]
    Password(Password),
    /// Print the counters, or switch the counting of reads on or off
    Counter {
        /// Whether an NTAG213, 215 or 216 counts the times it is read
        #[arg(value_name = "STATE", value_parser = ["on", "off"])]
        switch: Option<String>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Print the maker's signature of the UID
    Signature,
}

#[derive(Debug, clap::Subcommand)]
enum Password {
    /// Protect the tag against writing
    Set {
        /// The new password: 4 bytes
        #[arg(value_name = "HEX")]
        new: Secret,
        /// What the tag answers to the right password: 2 bytes
        #[arg(long, value_name = "HEX", default_value = "0000")]
        pack: Secret,
        /// Protect from this page on
        #[arg(long, value_name = "PAGE", default_value = "4", value_parser = number::<u8>)]
        from: u8,
        /// Protect against reading too
        #[arg(long)]
        reads: bool,
        #[command(flatten)]
        consent: Consent,
    },
    /// Open the tag to all again
    Remove(Consent),
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let access = Access::from(self.password);
        let change = |job: &dyn Fn(&mut Type2) -> Result<()>| {
            access.with_tag(context, |tag| {
                job(tag.type2()?)?;
                show_settings(context, tag)
            })
        };
        match &self.action {
            Action::Info => change(&|_| Ok(())),
            Action::Password(Password::Set { new, pack, from, reads, consent }) => {
                let (new, pack) = (new.array("a password")?, pack.array("an acknowledgement")?);
                consent.require("what a forgotten password protects is lost")?;
                let mut protection = Protection::default();
                (protection.first_page, protection.reads_too) = (*from, *reads);
                change(&|tag| tag.set_password_permanently(&new, *pack, protection))
            }
            Action::Password(Password::Remove(consent)) => {
                consent.require("this writes the tag's configuration")?;
                change(&|tag| tag.remove_password_permanently())
            }
            Action::Counter { switch: Some(switch), consent } => {
                consent.require("this writes the tag's configuration, and a count never falls")?;
                change(&|tag| tag.count_reads_permanently(switch == "on"))
            }
            Action::Counter { switch: None, .. } => {
                let counters = access.with_tag(context, |tag| tag.type2()?.counters())?;
                context.emit(json!({ "counters": counters }), names(&counters).join(" "))
            }
            Action::Signature => {
                let signature =
                    hex::encode(&access.with_tag(context, |tag| tag.type2()?.signature())?);
                context.emit(json!({ "signature": signature }), &signature)
            }
        }
    }
}

fn show_settings(context: &Context, tag: &mut Tag) -> Result<()> {
    let (identity, settings) = (tag.identify()?, tag.type2()?.settings()?);
    let protects = settings.protection.map_or("nothing".to_owned(), |protection| {
        let what = if protection.reads_too { "reading and writing" } else { "writing" };
        format!("{what} from page {}", protection.first_page)
    });
    let yes_or_no = |flag| if flag { "yes" } else { "no" }.to_owned();
    let rows = [
        ("Product", identity.product.clone()),
        ("Password protects", protects),
        (
            "Wrong attempts",
            settings
                .attempt_limit
                .map_or("unlimited".to_owned(), |limit| format!("limited ({limit})")),
        ),
        ("Counts reads", yes_or_no(settings.counts_reads)),
        ("Settings locked", yes_or_no(settings.is_locked)),
    ];
    let json = json!({
        "kind": identity.kind.id(),
        "product": identity.product,
        "protected_from": settings.protection.map(|protection| protection.first_page),
        "protects_reads": settings.protection.is_some_and(|protection| protection.reads_too),
        "attempt_limit": settings.attempt_limit,
        "counts_reads": settings.counts_reads,
        "locked": settings.is_locked,
    });
    context.emit(json, table(&rows))
}
