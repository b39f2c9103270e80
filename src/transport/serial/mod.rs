//! CCID messages over the serial port of an ACM1281S.
