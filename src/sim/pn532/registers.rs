//! The PN532's registers. Those that shape frames are the field's own state; the rest only store.

use std::collections::HashMap;

use crate::sim::radio::{Field, Technology};
use crate::wire::pn532::register::{
    BIT_FRAMING, CONTROL, CRC_ON, LAST_BITS, MANUAL_RCV, PARITY_OFF, RX_MODE, TX_MODE,
};

const TX_CONTROL: u16 = 0x6304;
const FIFO_DATA: u16 = 0x6339;
const ANTENNA_DRIVERS: u8 = 0x03;
const FRAMING: u8 = 0x03;
const REQA: u8 = 0x26;

#[derive(Default)]
pub struct Registers {
    stored: HashMap<u16, u8>,
    /// How many bits of the last byte were received; 0 is all.
    pub received_bits: u8,
}

impl Registers {
    pub fn read(&self, field: &Field, address: u16) -> u8 {
        let framing = field.framing;
        let mode =
            |crc: bool| (CRC_ON | FRAMING, (CRC_ON * u8::from(crc)) | framing.technology as u8);
        let (mask, live) = match address {
            TX_MODE => mode(framing.add_crc),
            RX_MODE => mode(framing.check_crc),
            TX_CONTROL => (ANTENNA_DRIVERS, ANTENNA_DRIVERS * u8::from(field.is_on())),
            MANUAL_RCV => (PARITY_OFF, PARITY_OFF * u8::from(!framing.parity)),
            CONTROL => (LAST_BITS, self.received_bits),
            BIT_FRAMING => (LAST_BITS, framing.last_bits),
            // nfcpy looks for its unanswered request here, to tell an empty field from a Topaz.
            FIFO_DATA => (0xFF, REQA),
            _ => (0, 0),
        };
        self.stored.get(&address).map_or(0, |stored| stored & !mask) | live
    }

    pub fn write(&mut self, field: &mut Field, address: u16, value: u8) {
        self.stored.insert(address, value);
        let framing = &mut field.framing;
        match address {
            TX_MODE => {
                framing.add_crc = value & CRC_ON != 0;
                framing.technology = Technology::ALL[usize::from(value & FRAMING)];
            }
            RX_MODE => framing.check_crc = value & CRC_ON != 0,
            MANUAL_RCV => framing.parity = value & PARITY_OFF == 0,
            BIT_FRAMING => framing.last_bits = value & LAST_BITS,
            TX_CONTROL => field.switch(value & ANTENNA_DRIVERS != 0),
            _ => {}
        }
    }
}
