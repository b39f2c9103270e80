//! The readers' peer and emulation modes, behind one interface.
