//! An image's memory as a hex listing that says what each block is for.

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;

use super::family::{self, Family};
use super::{Application, CardImage, Memory};
use crate::wire::codec::whole;
use crate::wire::hex;
use crate::wire::tag::classic::{self, AccessBits, Sector, ValueBlock, mad};
use crate::wire::tag::desfire::FileSettings;
use crate::wire::tag::type2::PageRole;
use crate::wire::tag::{type1, type3, type4};

/// Displays the memory of a [`CardImage`] block by block, with notes.
///
/// An unknown byte is `??` and a hidden key byte `**`. A lone `*` stands for repeats of the line above.
///
/// ```
/// let image = nearwire::sim::SimCard::new(nearwire::CardKind::MifareMini)?.image();
/// let listing = image.annotated().to_string();
/// assert!(listing.contains("** ** FF 07 80 69 ** **"));
/// assert!(image.annotated().with_secrets(true).to_string().contains("FF FF FF 07 80 69"));
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Annotated<'a> {
    image: &'a CardImage,
    shows_secrets: bool,
}

impl CardImage {
    /// A listing of the memory for people, with keys and passwords hidden.
    pub fn annotated(&self) -> Annotated<'_> {
        Annotated { image: self, shows_secrets: false }
    }
}

/// What there is to say about one block.
#[derive(Default)]
struct Note {
    text: String,
    /// The bytes of the block that are a key or a password.
    secret: Vec<Range<usize>>,
}

impl Note {
    fn new(text: impl ToString) -> Self {
        Self { text: text.to_string(), secret: Vec::new() }
    }

    fn all_secret(text: impl ToString) -> Self {
        Self { secret: std::iter::once(0..usize::MAX).collect(), ..Self::new(text) }
    }
}

/// A run of blocks to list.
struct Blocks<'a> {
    memory: &'a Memory,
    size: usize,
    indexes: Range<usize>,
    /// The number that index 0 is shown with.
    first_number: usize,
}

impl<'a> Blocks<'a> {
    fn all(memory: &'a Memory, size: usize) -> Self {
        Self { memory, size, indexes: 0..memory.len().div_ceil(size), first_number: 0 }
    }
}

impl fmt::Display for Annotated<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let image = self.image;
        let family = Family::of(image.kind);
        let size = image.block_len();
        let addresses = image.message_addresses().ok().flatten().unwrap_or_default();
        let message: HashSet<usize> = addresses.into_iter().map(|at| at / size).collect();
        let data = |block| Note::new(if message.contains(&block) { "NDEF message" } else { "" });
        let blocks = Blocks::all(&image.memory, size);
        match family {
            Family::Classic => self.sectors(f, data),
            Family::Type2 => {
                let chip = family::type2_layout(image);
                self.list(f, blocks, |page| match chip.map(|chip| chip.role(page)) {
                    Some(PageRole::User) | None => data(page),
                    Some(role) if role.is_secret() => Note::all_secret(role),
                    Some(role) => Note::new(role),
                })
            }
            Family::Topaz => self.list(f, blocks, |block| match type1::BLOCK_LEN * block {
                0 => Note::new("UID"),
                at if at == type1::CONTAINER.start => Note::new("capability container, data"),
                at if at == type1::RESERVED.start => Note::new("reserved"),
                at if type1::RESERVED.contains(&at) => Note::new("lock and one-time bits"),
                _ => data(block),
            }),
            Family::Vicinity => self.list(f, blocks, |block| {
                let is_locked = image
                    .vicinity
                    .as_ref()
                    .is_some_and(|it| it.locked.binary_search(&block).is_ok());
                let notes =
                    [data(block).text, if is_locked { "locked".into() } else { String::new() }];
                Note::new(notes.join(", ").trim_matches([',', ' ']))
            }),
            Family::Felica => self.felica(f, blocks),
            Family::Files => {
                image.applications.iter().try_for_each(|found| self.application(f, found))
            }
        }
    }
}

impl Annotated<'_> {
    /// Shows keys and passwords as they are, or hides them again.
    #[must_use]
    pub fn with_secrets(self, shown: bool) -> Self {
        Self { shows_secrets: shown, ..self }
    }

    fn list(
        &self,
        f: &mut fmt::Formatter<'_>,
        blocks: Blocks<'_>,
        note: impl Fn(usize) -> Note,
    ) -> fmt::Result {
        let Blocks { memory, size, indexes, first_number } = blocks;
        let row = |index: usize| {
            let Note { text, secret } = note(index);
            let (mut digits, mut letters) = (String::new(), String::new());
            for (column, at) in (size * index..memory.len()).take(size).enumerate() {
                let is_hidden =
                    !self.shows_secrets && secret.iter().any(|part| part.contains(&column));
                let (shown, letter) = match memory.byte(at) {
                    None => ("??".to_owned(), '.'),
                    Some(_) if is_hidden => ("**".to_owned(), '.'),
                    Some(byte @ b' '..=b'~') => (hex::encode(&[byte]), byte.into()),
                    Some(byte) => (hex::encode(&[byte]), '.'),
                };
                digits += &(shown + " ");
                letters.push(letter);
            }
            format!("{digits:0$} {letters:size$}  {text}", 3 * size)
        };
        let rows: Vec<_> = indexes.map(|index| (first_number + index, row(index))).collect();
        for run in rows.chunk_by(|above, below| above.1 == below.1) {
            for (place, (number, row)) in run.iter().enumerate() {
                match place {
                    _ if run.len() <= 3 || place == 0 || place == run.len() - 1 => {
                        writeln!(f, "{number:4}  {}", row.trim_end())?;
                    }
                    1 => writeln!(f, "   *")?,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn sectors(&self, f: &mut fmt::Formatter<'_>, data: impl Fn(usize) -> Note) -> fmt::Result {
        let (image, memory) = (self.image, &self.image.memory);
        let directory = image.directory().unwrap_or_default();
        let note = |block: usize| {
            let start = classic::BLOCK_LEN * block;
            let bytes = memory.get(start..start + classic::BLOCK_LEN);
            match bytes.and_then(|bytes| whole(ValueBlock::parse, bytes)) {
                _ if block == 0 => Note::new("UID, maker's data"),
                _ if classic::is_trailer(block as u8) => Note {
                    secret: vec![classic::KEY_A, classic::KEY_B],
                    ..Note::new("key A, access bits, key B")
                },
                _ if image.directory_parts().any(|part| part.bytes().contains(&start)) => {
                    Note::new("application directory")
                }
                Some(block) => Note::new(format_args!("value {}", block.value)),
                None => data(block),
            }
        };
        let mut explained = None;
        for (sector, indexes) in Sector::all(Sector::MOST).zip(family::sectors(image.kind)) {
            write!(f, "Sector {}", sector.number())?;
            match directory.iter().find(|entry| entry.0 == sector).map(|entry| entry.1) {
                Some(mad::NDEF) => writeln!(f, " (NDEF)")?,
                Some(mad::FREE) | None => writeln!(f)?,
                Some(id) => writeln!(f, " (application {id:04X})")?,
            }
            self.list(f, Blocks { indexes, ..Blocks::all(memory, classic::BLOCK_LEN) }, note)?;
            let at = classic::address(sector.trailer()) + classic::ACCESS.start;
            let bytes = memory.get(at..at + 3).and_then(|bytes| <[u8; 3]>::try_from(bytes).ok());
            // The sectors of most cards are all alike, and once is enough to say how.
            if let Some(bytes) = bytes.filter(|_| explained != bytes) {
                access_in_words(f, sector, bytes)?;
                explained = Some(bytes);
            }
        }
        Ok(())
    }

    fn felica(&self, f: &mut fmt::Formatter<'_>, blocks: Blocks<'_>) -> fmt::Result {
        let message = self.image.ndef().ok().flatten().map(|message| message.as_bytes().len());
        self.list(f, blocks, |block| match message {
            Some(_) if block == 0 => Note::new("NDEF attributes"),
            Some(len) if block <= len.div_ceil(type3::BLOCK_LEN) => Note::new("NDEF message"),
            _ => Note::default(),
        })?;
        let first_number = usize::from(type3::LITE_FIRST_SYSTEM_BLOCK);
        let system =
            Blocks { first_number, ..Blocks::all(&self.image.system_blocks, type3::BLOCK_LEN) };
        self.list(f, system, |index| match first_number + index {
            0x82 => Note::new("ID"),
            0x83 => Note::new("IDm, PMm"),
            0x85 => Note::new("system code"),
            0x87 => Note::all_secret("card key"),
            0x88 => Note::new("memory configuration"),
            _ => Note::default(),
        })?;
        for service in &self.image.services {
            writeln!(f, "Blocks of {service}")?;
            self.list(f, Blocks::all(&service.blocks, type3::BLOCK_LEN), |_| Note::default())?;
        }
        Ok(())
    }

    fn application(&self, f: &mut fmt::Formatter<'_>, application: &Application) -> fmt::Result {
        let id = application.id.map(|id| format!(" {id:06X}")).unwrap_or_default();
        match &application.name[..] {
            [] => writeln!(f, "Application{id}")?,
            type4::APPLICATION | type4::OLD_APPLICATION => writeln!(f, "Application{id} (NDEF)")?,
            name => writeln!(f, "Application{id} named {}", hex::encode(name))?,
        }
        for file in &application.files {
            let number = file.number.map(|number| format!(" {number}")).unwrap_or_default();
            let iso_id = file.iso_id.map(|id| format!(" ({id:04X})")).unwrap_or_default();
            write!(f, "File{number}{iso_id}, {} bytes", file.content.len())?;
            match FileSettings::parse(&file.settings) {
                Ok((_, FileSettings { read, write, read_write, .. })) => {
                    writeln!(f, "; read: {read}; write: {write}; both: {read_write}")?;
                }
                Err(_) => writeln!(f)?,
            }
            self.list(f, Blocks::all(&file.content, 16), |_| Note::default())?;
        }
        Ok(())
    }
}

fn access_in_words(f: &mut fmt::Formatter<'_>, sector: Sector, bytes: [u8; 3]) -> fmt::Result {
    let Ok(bits) = AccessBits::from_bytes(bytes) else {
        return writeln!(
            f,
            "      the access bits are inconsistent: a card would block this sector"
        );
    };
    let blocks: Vec<_> =
        sector.data_blocks().filter_map(|block| Some((block, bits.block(block)?))).collect();
    for run in blocks.chunk_by(|one, next| one.1 == next.1) {
        match run {
            [(block, access)] => writeln!(f, "      block {block}: {access}")?,
            [(first, access), .., (last, _)] => {
                writeln!(f, "      blocks {first}-{last}: {access}")?
            }
            [] => {}
        }
    }
    writeln!(f, "      trailer: {}", bits.trailer())
}
