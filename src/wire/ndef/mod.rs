//! NDEF messages and their records.
