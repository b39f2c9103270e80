//! The cards against their data sheets.
