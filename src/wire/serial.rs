//! The serial framing of the ACM1281S.
