//! The commands of the ACS manuals: pseudo-APDUs, escapes and the transparent session.
