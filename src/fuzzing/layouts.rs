//! What tags hold and say: NDEF, TLV streams, containers, directories and their own commands.

use super::laws::{front, round_trip, show, shown, tell};
use crate::wire::ndef::{Content, Message, Record};
use crate::wire::tag::classic::{self, AccessBits, ValueBlock, mad};
use crate::wire::tag::container::Container;
use crate::wire::tag::desfire::{self, DesfireVersion, FileSettings};
use crate::wire::tag::tlv::Area;
use crate::wire::tag::{type1, type2, type3, type4, type5};

/// The input is one message or structure. As a container, it is followed by the tag's stream.
pub fn layouts(input: &[u8]) {
    ndef(input);
    types_1_and_2(input);
    types_3_and_4(input);
    type_5(input);
    classic(input);
    desfire(input);
}

fn ndef(input: &[u8]) {
    let records = |bytes: &[u8]| shown(Message::parse(bytes)).map(|it| it.records().to_vec());
    let encode = |records: &Vec<Record>| Message::new(records.clone()).as_bytes().to_vec();
    for record in round_trip(input, records, encode).unwrap_or_default() {
        let Some(content) = shown(record.content()) else { continue };
        let rebuilt = match &content {
            Content::Uri(uri) => Some(Record::uri(uri)),
            Content::Text(text) => shown(text.to_record()),
            Content::SmartPoster(poster) => shown(poster.to_record()),
            _ => None,
        };
        if let Some(rebuilt) = rebuilt {
            assert_eq!(rebuilt.content().ok(), Some(content));
        }
    }
}

fn types_1_and_2(input: &[u8]) {
    if let Some(container) = round_trip(input, front(Container::parse), |it| it.encode()) {
        stream(type1::area(container), &input[4..]);
        stream(type2::area(container), &input[4..]);
    }
    round_trip(input, front(type1::Request::parse), |it| it.encode());
    show((type1::all_memory(input).is_ok(), type1::one_byte(input).is_ok()));
    if let Ok((rest, request)) = type2::Request::parse(input) {
        assert_eq!([&request.encode(), rest].concat(), input);
    }
    show((type2::count(input).is_ok(), type2::Chip::with_version(input)));
    if let (Some(chip), Some(&config)) = (type2::Chip::with_version(input), input.last_chunk()) {
        show(type2::Config(config).mirror(chip));
    }
}

/// The longest message that a stream claims to take stays in its area, and is found again.
fn stream(area: Area, content: &[u8]) {
    let mut memory = [&vec![0; area.bytes.start], content].concat();
    memory.resize(area.bytes.end, 0);
    let scan = |memory: &[u8]| area.clone().scan(|address| Ok(memory[address])).unwrap();
    let stream = scan(&memory);
    shown(stream.message());
    stream.locks.iter().for_each(|lock| show(lock.all_locked().last()));

    let message = vec![0xA5; stream.capacity()];
    let Some(writes) = stream.lay_out(&message) else { return assert!(message.is_empty()) };
    for (address, byte) in writes {
        assert_eq!(area.addresses(address.max(area.bytes.start)).next(), Some(address));
        memory[address] = byte;
    }
    let stream = scan(&memory);
    let addresses = stream.message().unwrap().expect("the message that was written");
    assert_eq!(addresses.iter().map(|&at| memory[at]).collect::<Vec<_>>(), message);
}

fn types_3_and_4(input: &[u8]) {
    if let Some(attributes) = round_trip(input, front(type3::Attributes::parse), |it| it.encode()) {
        show((attributes.is_supported(), attributes.capacity()));
    }
    show(type4::Container::is_extended(input));
    if let Some(container) = round_trip(input, front(type4::Container::parse), |it| it.encode()) {
        show((container.is_supported(), container.capacity(), container.reachable_size()));
        show(container.message_len(input).is_ok());
    }
}

fn type_5(input: &[u8]) {
    round_trip(input, front(type5::parse_answer), type5::encode_answer);
    round_trip(input, front(type5::Frame::parse), |it| it.encode());
    for extended in [false, true] {
        let parse = front(|bytes| type5::SystemInfo::parse(extended, bytes));
        round_trip(input, parse, |it| it.encode(extended));
    }
    if let Some(container) = round_trip(input, front(type5::Container::parse), |it| it.encode()) {
        stream(container.area_within(2048), &input[container.encode().len()..]);
    }
    show(type5::product(input));
}

fn classic(input: &[u8]) {
    round_trip(input, front(ValueBlock::parse), |it| it.encode());
    if let Some(bits) = shown(AccessBits::of_trailer(input)) {
        assert_eq!(bits.to_bytes(), input[6..9]);
        tell(bits);
    }
    for part in mad::Part::announced(0xC2) {
        if let Some(entries) = part.parse(input) {
            let sectors: Vec<_> = entries.into_iter().map(|(sector, _)| sector).collect();
            show(mad::ndef_area(&sectors));
        }
    }
    show(classic::names_plus(input));
}

fn desfire(input: &[u8]) {
    if let Some(version) = round_trip(input, front(DesfireVersion::parse), |it| it.to_bytes()) {
        show((version.product(), version.storage(), version.produced(), version.batch()));
    }
    show(front(FileSettings::parse)(input).map(|it| (it, it.is_readable())));
    show((
        front(desfire::reply::free_memory)(input),
        front(desfire::reply::application_ids)(input),
    ));
}
