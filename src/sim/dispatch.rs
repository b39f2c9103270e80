//! Picks the command that some bytes spell.

/// Gives `Some(answer)` for the first listed command that all of `$input` parses as, and `None`
/// if there is none. An arm is `Type as pattern => answer`.
macro_rules! dispatch {
    ($input:expr, { $($command:ty as $parsed:pat => $answer:expr,)* }) => {
        $(if let Ok(([], $parsed)) = <$command as $crate::wire::codec::Command>::parse($input) {
            #[allow(unreachable_code, reason = "an arm may return")]
            Some($answer)
        } else)* {
            None
        }
    };
}
pub(super) use dispatch;
