//! Tag families, and NDEF on them.
