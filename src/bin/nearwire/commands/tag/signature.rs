//! NXP's originality signatures, for `ntag`, `desfire` and `decode`.

use nearwire::{Result, hex, keys};
use serde_json::{Value, json};

use crate::context::Context;

/// The JSON, and the verdict in words.
pub fn verdict(uid: &[u8], signature: &[u8]) -> Result<(Value, String)> {
    let signer = keys::signer(uid, signature)?;
    let json = json!({
        "signature": hex::encode(signature),
        "uid": hex::encode(uid),
        "genuine": signer.is_some(),
        "signer": signer,
    });
    let words = match signer {
        Some(product) => format!(
            "genuine: NXP signed this UID with its key for {product}. Anyone can copy a UID with its \
             signature, so this does not prove that the chip is no copy"
        ),
        None => "not genuine: none of NXP's known keys signed this UID".to_owned(),
    };
    Ok((json, words))
}

/// Standard output holds the signature alone, for scripts.
pub fn show(context: &Context, uid: &[u8], signature: &[u8]) -> Result<()> {
    let (json, words) = verdict(uid, signature)?;
    context.emit(json, hex::encode(signature))?;
    crate::output::note(words);
    Ok(())
}

#[derive(Debug, clap::Args)]
pub struct Decode {
    /// The UID in hex, in the order that `nearwire uid` prints it
    uid: String,

    /// The 32, 48 or 56 bytes of the signature
    #[arg(required = true)]
    hex: Vec<String>,
}

impl Decode {
    pub fn run(self, context: &Context) -> Result<()> {
        let (json, words) = verdict(&hex::decode(&self.uid)?, &hex::decode(&self.hex.join(" "))?)?;
        context.emit(json, words)
    }
}
