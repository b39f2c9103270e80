//! The ACR122U's bSeq, which is one too low in the reply to a command of more than one packet.
//!
//! That is the number of the command before, so a second copy of its reply could pass for the answer.
//! A harmless command with a known reply, the spacer, therefore goes in between.

use crate::wire::ccid::{Command, Message, Reply};

#[derive(Debug)]
pub struct LaggingSeq {
    spacer: Option<Command>,
    /// The reply to the spacer that went before the command in flight.
    spacer_reply: Option<Reply>,
}

impl LaggingSeq {
    pub fn new(spacer: Option<Command>) -> Self {
        Self { spacer, spacer_reply: None }
    }

    /// What has to be sent before `command`, if anything.
    pub fn spacer_for(&mut self, command: &Message) -> Option<Command> {
        self.spacer_reply = None;
        self.spacer.as_ref().filter(|_| command.may_lag()).cloned()
    }

    pub fn spacer_answered(&mut self, reply: Reply) {
        self.spacer_reply = Some(reply);
    }

    /// Whether `reply` has the bSeq of an answer to the command numbered `seq`.
    pub fn accepts(&mut self, seq: u8, reply: &Message) -> bool {
        let Some(spacer_reply) = &self.spacer_reply else { return reply.seq == seq };
        if reply.seq == seq {
            self.spacer = None; // This firmware counts correctly.
            return true;
        }
        reply.seq == seq.wrapping_sub(1) && Reply::from(reply.clone()) != *spacer_reply
    }
}
