//! Commands of the PN532 chip inside an ACR122.
