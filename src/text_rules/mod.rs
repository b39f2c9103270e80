//! How people save and type text, whatever format it spells.

pub mod text;
pub mod typed;
