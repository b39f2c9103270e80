//! Passing the interfaces of a USB reader from one process to another.

use std::fs;
use std::os::unix::fs::MetadataExt;

use nix::sys::stat::{major, minor};

use super::access::{AccessError, Holder};
use super::hand_back;
use super::link::UsbLink;
use crate::error::Result;
use crate::transport::lending::Lendable;

/// The kernel gives every new node a new inode number, while addresses come round again.
pub fn identity_of(node: &fs::Metadata) -> String {
    format!("{}-{}", node.dev(), node.ino())
}

impl Lendable for UsbLink {
    fn identity(&self) -> String {
        self.handle.node().metadata().map(|node| identity_of(&node)).unwrap_or_default()
    }

    /// Locks keep strangers out, and they meet only on the kernel's own node. A container engine
    /// makes a copy of that for `--device`.
    fn check_strangers_keep_out(&self) -> Result<()> {
        let device = self.handle.node().metadata().map_or(0, |node| node.dev());
        let number = format!("{}:{}", major(device), minor(device));
        let mounts = fs::read("/proc/self/mountinfo").unwrap_or_default();
        let is_copy = String::from_utf8_lossy(&mounts).lines().any(|mount| {
            mount.split(' ').nth(2) == Some(&number) && !mount.contains(" - devtmpfs ")
        });
        if !is_copy {
            return Ok(());
        }
        let (selector, holder) =
            (self.reader.description.selector.clone(), Holder::of(&self.reader.node));
        Err(AccessError::CopiedNode { selector, holder }.into())
    }

    fn announce(&self, interface: usize, member: u16, is_first: bool) -> Result<()> {
        self.pipes[interface].state().claim.announce(member, is_first)
    }

    fn try_take(&self, interface: usize) -> Result<bool> {
        self.pipes[interface].try_take()
    }

    fn take(&self, interface: usize) -> Result<()> {
        match self.try_take(interface)? {
            true => Ok(()),
            false => Err(self.pipes[interface].state().claim.held_by_stranger()),
        }
    }

    fn displaced_driver(&self, interface: usize) -> Option<String> {
        self.pipes[interface].state().claim.borrowed_from.take()
    }

    fn give_up(&self, interface: usize) -> Vec<Vec<u8>> {
        self.pipes[interface].give_up()
    }

    fn withdraw(&self, interface: usize, driver: Option<String>) {
        let pipes = &self.pipes[interface];
        pipes.state().claim.borrowed_from = driver;
        hand_back::release(&self.handle, pipes);
        pipes.state().claim.withdraw();
    }

    fn interrupt_waits(&self, interface: usize, is_on: bool) {
        self.pipes[interface].interrupt_waits(is_on);
    }

    fn can_interrupt_waits(&self) -> bool {
        true
    }

    fn data_rates(&self, interface: usize) -> Vec<u32> {
        self.pipes[interface].data_rates()
    }
}
