//! Plays one row of the manuals' examples or of the logs from real readers.
//!
//! The row's request must go out, by the row's channel, and is answered with the row's response.

use nearwire::acs::pn532::Pn532;
use nearwire::{Card, Reader};

use crate::overlay::{ESCAPE, Overlay, Rule, XFR_BLOCK};
use crate::support::{corpus, hex};

#[derive(Debug, Clone)]
pub struct Row {
    pub id: &'static str,
    pub channel: &'static str,
    pub request: String,
    pub response: String,
    pub before: Option<(&'static str, &'static str)>,
}

pub fn all() -> impl Iterator<Item = Row> {
    let table = include_str!("../fixtures/commands/exchanges.tsv");
    table.lines().filter(|line| !line.starts_with('#')).skip(1).map(|line| {
        let [id, channel, request, response] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("not four cells: {line}");
        };
        let response = response.replace("empty", "");
        Row { id, channel, request: request.into(), response, before: None }
    })
}

impl Row {
    /// Supplies the response where the source prints none.
    pub fn or(mut self, response: &str) -> Self {
        if self.response == "-" {
            self.response = response.into();
        }
        self
    }

    /// Puts the bytes that the source prints, at `{}`, into a whole command and reply.
    pub fn within(mut self, request: &str, response: &str) -> Self {
        self.request = request.replace("{}", &self.request);
        self.response = response.replace("{}", &self.response);
        self
    }

    fn rule(&self) -> Rule {
        let (request, response) = (&self.request, &self.response);
        match self.channel {
            "ccid" => {
                let (request, response) = (hex(request), hex(response));
                let (status, reply) = ([response[7], response[8]], response[10..].to_vec());
                Rule { code: Some(request[0]), request: request[10..].to_vec(), status, reply }
            }
            "escape" => Rule { code: Some(ESCAPE), ..Rule::new(request, response) },
            "xfrblock-or-escape" => Rule::new(request, response),
            _ => Rule { code: Some(XFR_BLOCK), ..Rule::new(request, response) },
        }
    }

    /// Runs `call` on a simulated reader such as `acr122u+ntag213`.
    pub fn on_reader<T>(&self, reader: &str, call: impl FnOnce(&mut Reader) -> T) -> T {
        let overlay = Overlay::new(reader);
        let mut reader = overlay.open();
        self.play(&overlay, || call(&mut reader))
    }

    pub fn on_card<T>(&self, reader: &str, call: impl FnOnce(&mut Card) -> T) -> T {
        let overlay = Overlay::new(reader);
        let mut card = overlay.open().card().unwrap();
        self.play(&overlay, || call(&mut card))
    }

    pub fn on_chip<T>(&self, call: impl FnOnce(&mut Pn532) -> T) -> T {
        let overlay = Overlay::new("acr122u");
        let mut reader = overlay.open();
        let mut chip = reader.pn532().unwrap();
        self.play(&overlay, || call(&mut chip))
    }

    fn play<T>(&self, overlay: &Overlay, call: impl FnOnce() -> T) -> T {
        overlay.take();
        overlay.add(self.rule());
        if let Some((request, reply)) = self.before {
            overlay.answer(request, reply);
        }
        let result = call();
        let (sent, rule) = (overlay.take(), self.rule());
        let times = sent.iter().filter(|sent| rule.matches(sent)).count();
        // Only a power-on, which has no data, may be tried again.
        assert!(times == 1 || times > 1 && rule.request.is_empty(), "{}: {sent:02X?}", self.id);
        result
    }
}

#[test]
fn the_table_holds_every_row_of_the_corpus_in_these_areas() {
    let (Some(manuals), Some(field)) =
        (corpus("manual-vectors.tsv"), corpus("field-exchanges.tsv"))
    else {
        return;
    };
    let elsewhere = [".atr-", ".p2p-", ".emu-", ".ndef-", ".serial-", "F070", "F071"];
    let mut expected = Vec::new();
    for (file, channel, missing) in [(manuals, 3, "-"), (field, 2, "")] {
        for line in std::fs::read_to_string(file).unwrap().lines().skip(1) {
            let cells: Vec<_> = line.split('\t').collect();
            let cell = |at: usize| if cells[at].is_empty() { missing } else { cells[at] };
            if cells[channel] != "atr" && !elsewhere.iter().any(|area| cells[0].contains(area)) {
                expected.push([0, channel, channel + 1, channel + 2].map(cell).join("|"));
            }
        }
    }
    let found = all().map(|row| [row.id, row.channel, &row.request, &row.response].join("|"));
    assert_eq!(found.collect::<Vec<_>>(), expected);
}
