//! Cuts a fuzzer's input into choices and pieces.

/// The bytes not yet taken. Past its end it gives zeros and empty pieces.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    /// Whether all has been taken.
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// The next byte.
    pub fn byte(&mut self) -> u8 {
        self.take(1).first().copied().unwrap_or_default()
    }

    /// The one of `choices` that the next byte names.
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// A length and that many bytes. The length is one byte, to which a second adds if it is 255.
    pub fn piece(&mut self) -> &'a [u8] {
        let first = self.byte();
        let more = if first == u8::MAX { self.byte() } else { 0 };
        self.take(usize::from(first) + usize::from(more))
    }

    /// All pieces that are left.
    pub fn pieces(mut self) -> impl Iterator<Item = &'a [u8]> {
        std::iter::from_fn(move || (!self.is_empty()).then(|| self.piece()))
    }

    /// What [`piece`](Self::piece) reads as `bytes`, or as their first 510.
    pub fn as_piece(bytes: &[u8]) -> Vec<u8> {
        let (first, more) = (bytes.len().min(255), bytes.len().saturating_sub(255).min(255));
        let length = [first as u8, more as u8];
        [&length[..if first == 255 { 2 } else { 1 }], &bytes[..first + more]].concat()
    }

    fn take(&mut self, count: usize) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(count.min(self.0.len()));
        taken
    }
}
