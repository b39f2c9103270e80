//! NFC-DEP, LLCP and SNEP, and the reader commands for peers and card emulation.
