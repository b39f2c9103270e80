//! How far a call may go in changing a tag.

/// What a call may write.
pub enum Scope<'a> {
    UserMemory,
    /// Anything. The function is told in words of each step that cannot be undone, before any is taken.
    Permanent(&'a mut dyn FnMut(&str)),
}

impl Scope<'_> {
    pub fn is_permanent(&self) -> bool {
        matches!(self, Self::Permanent(_))
    }

    /// The same scope, for a part of the call.
    pub fn again(&mut self) -> Scope<'_> {
        match self {
            Self::UserMemory => Scope::UserMemory,
            Self::Permanent(announce) => Scope::Permanent(*announce),
        }
    }
}
