//! The debug logs of other programs, as people paste them.

mod gnupg;
mod lines;
mod said;
