//! `apdu`.

use nearwire::{Card, Error, ErrorKind, Result, StatusWord, hex};
use serde_json::json;

use crate::context::Context;
use crate::output::{refused, usage};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Each argument is one APDU, such as 00A4040000 or "00 A4 04 00 00"
    #[arg(required = true, value_name = "HEX")]
    apdus: Vec<String>,

    /// Do not follow 61 xx or 9F xx with GET RESPONSE, nor correct Le after 6C xx
    #[arg(long)]
    raw: bool,

    /// Stop with exit status 1 at the first APDU that ends in another status word
    #[arg(long, value_name = "SW", value_parser = status_word)]
    expect: Option<StatusWord>,
}

fn status_word(text: &str) -> Result<StatusWord, String> {
    let bytes = hex::decode(text).ok().and_then(|bytes| <[u8; 2]>::try_from(bytes).ok());
    bytes.map(StatusWord::from).ok_or_else(|| "give two bytes in hex, such as 9000".to_owned())
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let apdus = self.decode()?;
        let mut card = context.card_as_left()?;
        for (number, apdu) in (1..).zip(&apdus) {
            let (data, status) = self.exchange(&mut card, apdu)?;
            let meaning = status.meaning();
            let separator = if data.is_empty() { "" } else { "\n" };
            context.emit(
                json!({ "data": hex::encode(&data), "sw": status.to_string(), "meaning": meaning }),
                format_args!("{}{separator}{status} ({meaning})", hex::Spaced(&data)),
            )?;
            if let Some(expected) = self.expect.filter(|&expected| expected != status) {
                let problem =
                    format!("APDU {number} ended in {status} ({meaning}), not {expected}");
                return Err(refused(problem).with_status_word(status));
            }
        }
        Ok(())
    }

    /// All are checked before the first is sent.
    fn decode(&self) -> Result<Vec<Vec<u8>>> {
        let decode = |(number, text): (usize, &String)| {
            let apdu =
                hex::decode(text).map_err(|error| usage(format!("APDU {number}: {error}")))?;
            let shortest = if self.raw { 1 } else { 4 };
            if apdu.len() < shortest {
                return Err(usage(format!(
                    "APDU {number} is too short: it needs CLA, INS, P1 and P2. Put quotes round an APDU \
                     with spaces, or give --raw for a card's native command"
                )));
            }
            Ok(apdu)
        };
        (1..).zip(&self.apdus).map(decode).collect()
    }

    fn exchange(&self, card: &mut Card, apdu: &[u8]) -> Result<(Vec<u8>, StatusWord)> {
        if !self.raw {
            return card.transmit(apdu).map(|response| (response.data, response.status));
        }
        let answer = card.transmit_raw(apdu)?;
        let (data, status) = answer.split_last_chunk().ok_or_else(|| {
            let problem =
                format!("the answer [{}] is too short for a status word", hex::Spaced(&answer));
            Error::new(ErrorKind::Malformed, problem)
        })?;
        Ok((data.to_vec(), StatusWord::from(*status)))
    }
}
