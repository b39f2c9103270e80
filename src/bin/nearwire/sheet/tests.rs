use nearwire::Result;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::cells::is_formula_error;
use super::{Sheet, Wanted};

/// Each row's cells in the order of their names, and the warnings.
fn read(text: &str, names: &[&str]) -> Result<(Vec<String>, String)> {
    let required = names.iter().map(|&name| name.to_owned()).collect();
    let (sheet, warnings) = Sheet::parse(text, &Wanted { required, ..Wanted::default() })?;
    let rows = sheet.rows().map(|row| row.cells.into_values().collect::<Vec<_>>().join("|"));
    Ok((rows.collect(), warnings.join("\n")))
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    for saved in [
        "id,name\n007,\"Zoé, Ltd\"\n",
        "Stickers, spring;;\n\n ID ; NAME ;\n;;\n 007 ;Zoé, Ltd;\r",
        "sep=;\r\nid;name\r\n007;Zoé, Ltd\r\n",
        "name,x,id\n\"Zoé, Ltd\",, \"007\"",
        "id, name, x\n007, \"Zoé, Ltd\" , \"a \"\"b\"\"\"\n",
        "\"Spring\" roll\nid,name\n007,\"Zoé, Ltd\"\n",
        "id\tName\r\n007\tZoé, Ltd\r\n",
    ] {
        let (rows, warnings) = read(saved, &["id", "name"]).unwrap();
        assert_eq!((&rows[..], &warnings[..]), (&["007|Zoé, Ltd".to_owned()][..], ""), "{saved:?}");
    }
    assert_eq!(read("id\n7\" nail\n\"a\nb\"\n", &["id"]).unwrap().0, ["7\" nail", "a\nb"]);
    assert_eq!(
        read("Id\nhttps://a.example/?x=1,2;3\n", &["id"]).unwrap().0,
        ["https://a.example/?x=1,2;3"]
    );
}

#[test]
fn a_line_that_could_be_read_otherwise_is_named() {
    for (saved, rows, line) in [
        ("Id\nid,name\n7,a\n", "7", "line 1 "),
        ("Id,\nname,id\na,7\n", "7", "line 1 "),
        ("Id,\nSpring,\n,\nid,name\n7,a\n", "7", "line 1 "),
        ("Id\nid\n7\n", "7", "line 2:"),
        ("id,name\n7,a\nID,Name\n8,b", "7 8", "line 3:"),
        ("id,name\nId,a\n8,b", "Id 8", "line 2:"),
        (",id\n0,id\n1,8", "id 8", "line 2:"),
        (",id,kind\n0,7,a\n1,8,id\n2,9,b", "7 8 9", "line 3:"),
        ("6\nid\n7", "7", "line 1 "),
        ("6,a\nid,name\n7,b", "7", "line 1 "),
        ("id,size\n7,\"5\n8,6\"\n9,1", "7 9", "line 2:"),
        ("id,note\n7,\"big\n8,a, b\n9,6\"\n10,1", "7 10", "line 2:"),
        ("id,name,size\n7,a,\"5\n8,b\n9,c,6\"\n10,d,1", "7 10", "line 2:"),
        ("5,\n6,\nid,note\n7,x", "7", "line 2 "),
        ("id\n#TEAM_A", "#TEAM_A", "line 2:"),
        ("id\n7\n#HIÁNYZIK", "7 #HIÁNYZIK", "line 3:"),
    ] {
        let (found, warnings) = read(saved, &["id"]).unwrap();
        assert!(
            found.join(" ") == rows && warnings.contains(line),
            "{saved:?}: {found:?} {warnings}"
        );
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (saved, words) in [
        ("Title\nserial;name\n1;a", "no column {id}; the columns are {serial}, {name}"),
        ("id,name\n1,a\n\n,b", "row 2, on line 4: the cell {id} is empty"),
        ("id,name\n1,a,b", "more cells than the header"),
        ("id,name\n1,a\n2,\"b\n3,c\n", "line 3: a cell starts with a quote"),
        ("id,name\n1,\"a\n2,\"b\"\n", "line 2: a cell starts with a quote"),
        ("\"Roll\nid,name\n1,\"a\"\nid,name\n2,b", "line 1: a cell starts with a quote"),
        ("id,name\n1,a\n2,\"\n3,\"\n", "on line 3"),
        ("id\n#N/A\n", "row 1, on line 2: the cell {id} holds #N/A"),
        ("id\nId, small\n7, large", "line 2 could be the header"),
        ("id\nx;id\n8", "line 2 could be the header"),
        ("id\n7\nx;id\n8;9", "line 3 could be the header"),
        ("id,name\n1,a\nname,id\nb,2", "line 3 could be the header"),
        ("Id,Spring,\nname,x,id\na,b,7", "line 2 could be the header"),
        ("5,a\n6,b\nid,name\n7,c", "line 3 looks like the header"),
        ("id,ID\n1,2", "two columns"),
        ("id\n", "no row"),
        ("", "empty"),
    ] {
        let error = read(saved, &["id"]).unwrap_err().to_string();
        assert!(error.contains(words), "{saved:?}: {error}");
    }
}

#[test]
fn the_error_of_a_formula_is_known_by_its_form() {
    let errors = "#N/A #DIV/0! #NAME? #SPILL! #ÜBERLAUF! #¡VALOR! #¿NOMBRE? #N/D #Н/Д #ЗНАЧ! #NV #GETTING_DATA Err:502 Fehler:511 ####";
    errors.split(' ').for_each(|cell| assert!(is_formula_error(cell), "{cell}"));
    let values = "#1 #FF00AA #spring #Sale! # #A/12 Room:502 N/A #1! #PASS1234! #SECRET_KEY";
    values.split(' ').for_each(|cell| assert!(!is_formula_error(cell), "{cell}"));
}

const NAMES: [&str; 3] = ["room", "name", "kind"];
const VALUES: [&str; 12] = [
    "Hall",
    "7",
    "Zoé",
    "007",
    "Room",
    "name",
    "kind",
    "Room, small",
    "a;room",
    "5\" nail",
    "x\ny",
    "a, b",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(21),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The cells of data include the names of the columns, and every delimiter.
    #[test]
    fn every_row_is_taken_or_its_line_is_named(
        title in select(&["", "Spring roll\n", "Rooms, by floor\n\n", "sep=;\n"][..]),
        delimiter in select(&[",", ";", "\t"][..]),
        (width, has_index, quotes_all) in (1..=3usize, any::<bool>(), any::<bool>()),
        wanted in 0..3usize,
        table in prop::collection::vec(prop::array::uniform3(select(&VALUES[..])), 1..6),
    ) {
        let (wanted, is_one_column) = (wanted % width, width == 1 && !has_index);
        let line = |index: String, cells: &[&str]| {
            let saved = |cell: &&str| {
                let has_delimiter = cell.contains(delimiter) && !is_one_column;
                match quotes_all || has_delimiter || cell.contains('\n') {
                    true => format!("\"{}\"", cell.replace('"', "\"\"")),
                    false => cell.to_string(),
                }
            };
            let cells = has_index.then_some(index).into_iter().chain(cells[..width].iter().map(saved));
            cells.collect::<Vec<_>>().join(delimiter) + "\n"
        };
        let (mut text, mut expected, mut repeats) = (title.to_owned(), Vec::new(), Vec::new());
        text += &line(String::new(), &NAMES);
        for (index, row) in table.iter().enumerate() {
            let is_name = |at: usize| row[at].eq_ignore_ascii_case(NAMES[at]);
            match !has_index && (0..width).all(is_name) {
                true => repeats.push(format!("line {}", text.lines().count() + 1)),
                false => expected.push(row[wanted]),
            }
            text += &line(index.to_string(), row);
        }
        match read(&text, &[NAMES[wanted]]) {
            Ok((rows, warnings)) => {
                prop_assert_eq!(rows, expected, "{:?}", text);
                prop_assert!(repeats.iter().all(|line| warnings.contains(line)), "{text:?}");
            }
            Err(error) => {
                let is_name = |cell: &&str| NAMES.iter().any(|name| cell.to_lowercase().contains(name));
                prop_assert!(table.iter().flatten().any(is_name), "{text:?}: {error}");
                prop_assert!(expected.is_empty() || error.to_string().contains("line "), "{error}");
            }
        }
    }
}
