//! The rows of a spreadsheet, however Excel, LibreOffice or a person saved it.

use nearwire::Result;
use nearwire::internal::{transcode, typed};

use super::quoting::Quoting;
use crate::output::{usage, warn};

/// A file of one column has none, so its cells may hold any of the others.
const NO_DELIMITER: u8 = 0x1F;
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', NO_DELIMITER];
/// A header is looked for in this many rows, below any titles.
const MOST_TITLE_ROWS: usize = 20;
const MOST_ROWS: usize = 100_000;
/// Excel's own limit is 16,384.
const LONGEST_ROW: usize = 1 << 16;
/// In English, German and French.
const FORMULA_ERRORS: [&str; 13] = [
    "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#NV", "#BEZUG!", "#WERT!",
    "#ZAHL!", "#VALEUR!", "#NOM?",
];

/// The cells that are wanted of one row, by the names of their columns.
pub struct Row {
    pub line: u64,
    pub cells: Vec<(String, String)>,
}

pub struct Sheet(Vec<Row>);

/// Names match in any case, and with any blanks.
pub fn column_name(text: &str) -> String {
    typed::words(text).collect::<Vec<_>>().join(" ").to_lowercase()
}

/// Each row that has anything in it, with the number of its line.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, Vec<String>)> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let clean = |cell: &str| typed::trim(cell).to_owned();
    let row = move |record: csv::StringRecord| {
        let (line, start) = record.position().map_or((0, 0), |at| (at.line(), at.byte() as usize));
        let empty_lines = text.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
        (line + empty_lines as u64, record.iter().map(clean).collect::<Vec<_>>())
    };
    reader
        .into_records()
        .map_while(Result::ok)
        .map(row)
        .filter(|row| row.1.iter().any(|cell| !cell.is_empty()))
}

struct Header {
    delimiter: u8,
    line: u64,
    columns: Vec<String>,
}

impl Header {
    /// Of the rows that name the most of `wanted`, the first with the most names. A title may be
    /// a column's name too, but has no others beside it.
    fn find(text: &str, wanted: &[String]) -> Option<Self> {
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            let text = Quoting::of(text, delimiter).text;
            let rows = rows(&text, delimiter).take(MOST_TITLE_ROWS);
            let header = |(line, cells): (u64, Vec<String>)| Self {
                delimiter,
                line,
                columns: cells.iter().map(|cell| column_name(cell)).collect(),
            };
            rows.filter(|row| !row.1[0].starts_with("sep=")).map(header).collect::<Vec<_>>()
        });
        candidates.max_by_key(|header| {
            let named = wanted.iter().filter(|name| header.columns.contains(name)).count();
            let width = header.columns.iter().filter(|it| !it.is_empty()).count();
            (named, width, std::cmp::Reverse(header.line), header.columns.len())
        })
    }

    /// As where two files were joined, or the title of a single column is its name.
    fn is_repeated_by(&self, row: &[String]) -> bool {
        row.iter().map(|cell| column_name(cell)).eq(self.columns.iter().cloned())
    }

    fn describe(&self) -> String {
        let named = self.columns.iter().filter(|name| !name.is_empty()).take(50);
        named.map(|name| format!("{{{}}}", typed::excerpt(name))).collect::<Vec<_>>().join(", ")
    }

    /// Where each of `wanted` is. The `optional` one may be missing.
    fn places<'a>(&self, wanted: &'a [String], optional: &str) -> Result<Vec<(&'a String, usize)>> {
        let mut places = Vec::new();
        for name in wanted {
            let mut found = (0..self.columns.len()).filter(|&at| self.columns[at] == *name);
            match (found.next(), found.next()) {
                (Some(at), None) => places.push((name, at)),
                (Some(_), Some(_)) => {
                    return Err(usage(format!("two columns are called {name:?}; rename one")));
                }
                (None, _) if name == optional => {}
                (None, _) => {
                    return Err(usage(format!(
                        "there is no column {{{name}}}; the columns are {}",
                        self.describe()
                    )));
                }
            }
        }
        if places.is_empty() {
            return Err(usage(format!(
                "the message uses no column, so all tags would be alike; the columns are {}",
                self.describe()
            )));
        }
        Ok(places)
    }
}

impl Sheet {
    /// Takes the columns named in `wanted`, as text. Each row has to have all of them.
    pub fn read(bytes: &[u8], wanted: &[String], optional: &str) -> Result<Self> {
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            return Err(usage("this is a workbook; save its sheet as CSV"));
        }
        let text = transcode(bytes)?.text.replace("\r\n", "\n").replace('\r', "\n");
        if let Some(line) = text.lines().position(|line| line.len() > LONGEST_ROW) {
            return Err(usage(format!("line {} is over the limit of 64 KiB", line + 1)));
        }
        let header = Header::find(&text, wanted).ok_or_else(|| usage("the file is empty"))?;
        let places = header.places(wanted, optional)?;
        if places.iter().any(|place| place.0 == optional) {
            warn(format_args!("{{{optional}}} stands for the column of that name"));
        }
        let Quoting { text, last_fault } = Quoting::of(&text, header.delimiter);
        if let Some(line) = last_fault.filter(|&line| line >= header.line) {
            return Err(usage(format!(
                "line {line}: a cell starts with a quote that does not end it; put quotes around \
                 the whole cell, and double those inside it"
            )));
        }
        let is_data =
            |(line, row): &(u64, Vec<String>)| *line > header.line && !header.is_repeated_by(row);
        let mut found = Vec::new();
        for (line, row) in rows(&text, header.delimiter).filter(is_data) {
            let fail = |problem: &str| {
                usage(format!("row {}, on line {line}: {problem}", found.len() + 1))
            };
            if found.len() == MOST_ROWS {
                return Err(usage("the file is over the limit of 100,000 rows"));
            } else if row.iter().skip(header.columns.len()).any(|cell| !cell.is_empty()) {
                return Err(fail(
                    "it has more cells than the header; put quotes around a cell with a comma",
                ));
            }
            let cell = |&(name, at): &(&String, usize)| match row
                .get(at)
                .filter(|cell| !cell.is_empty())
            {
                Some(cell) if FORMULA_ERRORS.contains(&&cell[..]) => {
                    Err(fail(&format!("the cell {{{name}}} holds {cell}, the error of a formula")))
                }
                Some(cell) => Ok((name.clone(), cell.clone())),
                None => Err(fail(&format!("the cell {{{name}}} is empty"))),
            };
            let cells = places.iter().map(cell).collect::<Result<_>>()?;
            found.push(Row { line, cells });
        }
        if let Some(row) = found.iter().find(|row| row.cells.iter().any(|cell| is_rounded(&cell.1)))
        {
            warn(format_args!(
                "line {} has a number like 8.96529E+19, which the spreadsheet has rounded; format that column as text",
                row.line
            ));
        }
        if found.is_empty() {
            Err(usage("there is no row below the header"))
        } else {
            Ok(Self(found))
        }
    }

    pub fn into_rows(self) -> Vec<Row> {
        self.0
    }
}

fn is_rounded(cell: &str) -> bool {
    cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8], wanted: &[&str]) -> Result<Vec<String>> {
        let wanted: Vec<_> = wanted.iter().map(|&name| name.to_owned()).collect();
        let cells =
            |row: Row| row.cells.into_iter().map(|cell| cell.1).collect::<Vec<_>>().join("|");
        Ok(Sheet::read(bytes, &wanted, "uid")?.0.into_iter().map(cells).collect())
    }

    #[test]
    fn every_way_of_saving_gives_the_same_rows() {
        let wide: Vec<u8> = "\u{FEFF}id\tName\r\n007\tZoé, Ltd\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        for saved in [
            "id,name\n007,\"Zoé, Ltd\"\n".as_bytes(),
            "Stickers, spring;;\n\n ID ; NAME ;\n;;\n 007 ;Zoé, Ltd;\r".as_bytes(),
            b"sep=;\r\nid;name\r\n007;Zo\xE9, Ltd\r\n",
            "name,x,id\n\"Zoé, Ltd\",, \"007\"".as_bytes(),
            "id, name, x\n007, \"Zoé, Ltd\" , \"a \"\"b\"\"\"\n".as_bytes(),
            "\"Spring\" roll\nid,name\n007,\"Zoé, Ltd\"\nID,Name\n".as_bytes(),
            &wide,
        ] {
            assert_eq!(read(saved, &["id", "name", "uid"]).unwrap(), ["007|Zoé, Ltd"]);
        }
        for titled in ["Id\nid,name\n7,a\n", "Id,\nname,id\na,7\n", "Id\nid\n7\n"] {
            assert_eq!(read(titled.as_bytes(), &["id"]).unwrap(), ["7"], "{titled:?}");
        }
        assert_eq!(read(b"id\n7\" nail\n\"a\nb\"\n", &["id"]).unwrap(), ["7\" nail", "a\nb"]);
        assert_eq!(
            read(b"Link\nhttps://a.example/?x=1,2;3\n", &["link"]).unwrap(),
            ["https://a.example/?x=1,2;3"]
        );
    }

    #[test]
    fn a_fault_is_named_with_its_place() {
        for (saved, words) in [
            ("Title\nserial;name\n1;a", "no column {id}; the columns are {serial}, {name}"),
            ("id,name\n1,a\n\n,b", "row 2, on line 4: the cell {id} is empty"),
            ("id,name\n1,a,b", "more cells than the header"),
            ("id,name\n1,a\n2,\"b\n3,c\n", "line 3: a cell starts with a quote"),
            ("id,name\n1,\"a\n2,\"b\"\n", "line 2: a cell starts with a quote"),
            ("id\n#N/A\n", "row 1, on line 2: the cell {id} holds #N/A"),
            ("id,ID\n1,2", "two columns"),
            ("id\n", "no row"),
            ("", "empty"),
        ] {
            let error = read(saved.as_bytes(), &["id"]).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}
