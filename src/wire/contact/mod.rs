//! ISO 7816-3 below the APDU: PPS and T=1 blocks.
