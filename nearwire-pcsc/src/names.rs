//! Reader names as pcscd makes them: `MAKER PRODUCT [interface] (serial) NN SS`. Programs choose
//! their reader by parts of these.

use nearwire::ReaderInfo;

/// With its NUL, a name fits pcsc-lite's 128 bytes.
const LONGEST_NAME: usize = 127;

pub fn slot_name(reader: &ReaderInfo, interface: usize, number: u8, slot: usize) -> String {
    let description = &reader.description;
    let interface = description.interfaces[interface].name.as_deref();
    let mut name = product_name(reader, interface);
    if let Some(interface) = interface {
        name += &format!(" [{interface}]");
    }
    if let Some(serial) = &description.serial_number
        && !interface.is_some_and(|interface| interface.contains(serial))
    {
        name += &format!(" ({serial})");
    }
    // A NUL would end the list of names, and programs take them for ASCII.
    let plain = |byte: u8| if (b' '..=b'~').contains(&byte) { char::from(byte) } else { '.' };
    let numbers = format!(" {number:02X} {slot:02X}");
    let name: String = name.bytes().map(plain).take(LONGEST_NAME - numbers.len()).collect();
    name + &numbers
}

/// The manufacturer string. ACS's serial reader has none.
pub fn maker(reader: &ReaderInfo) -> Option<&str> {
    let is_acs = reader.model != nearwire::Model::Generic;
    reader.description.manufacturer.as_deref().or(is_acs.then_some("ACS"))
}

fn product_name(reader: &ReaderInfo, interface: Option<&str>) -> String {
    let product = reader.description.product.as_deref().unwrap_or(&reader.name).trim();
    // An ACR1552U has its whole name only in its interfaces' strings.
    let without_slot =
        interface.and_then(|it| it.strip_suffix(" PICC").or(it.strip_suffix(" SAM")));
    let product = without_slot.filter(|name| name.starts_with(product)).unwrap_or(product);
    match maker(reader).map(str::trim) {
        Some(maker) if !product.starts_with(maker) => format!("{maker} {product}"),
        _ => product.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(strings: [&str; 4]) -> String {
        let selector: nearwire::Selector = "sim:acr1252u".parse().unwrap();
        let mut reader = selector.list().unwrap().remove(0);
        let it = &mut reader.description;
        [it.manufacturer, it.product, it.interfaces[0].name, it.serial_number] =
            strings.map(|text| Some(text.to_owned()).filter(|text| !text.is_empty()));
        slot_name(&reader, 0, 0x1A, 0)
    }

    /// The strings are those of real devices, and the names those of libccid's table.
    #[test]
    fn names_are_those_of_pcscd() {
        for (strings, name) in [
            (["ACS", "ACR122U PICC Interface", "", ""], "ACS ACR122U PICC Interface"),
            (
                ["ACS", "ACR1252 Dual Reader", "ACR1252 Dual Reader SAM", ""],
                "ACS ACR1252 Dual Reader [ACR1252 Dual Reader SAM]",
            ),
            (
                ["ACS", "ACR1552", "ACR1552 1S CL Reader PICC", "RR1"],
                "ACS ACR1552 1S CL Reader [ACR1552 1S CL Reader PICC] (RR1)",
            ),
            (["Yubico", "YubiKey OTP+FIDO+CCID", "", ""], "Yubico YubiKey OTP+FIDO+CCID"),
            (["Nitrokey", "Nitrokey 3", "CCID 42", "42"], "Nitrokey 3 [CCID 42]"),
        ] {
            assert_eq!(named(strings), format!("{name} 1A 00"));
        }
    }

    #[test]
    fn odd_strings_make_a_short_plain_name() {
        assert_eq!(named(["A\0B", "é", "", ""]), "A.B .. 1A 00");
        let long = named(["ACS", &"x".repeat(200), "", ""]);
        assert!(long.len() == LONGEST_NAME && long.ends_with("x 1A 00"), "{long}");
    }
}
