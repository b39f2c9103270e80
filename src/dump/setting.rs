//! The passwords and settings of an ISO 15693 tag that other tools keep in their files.
//! nearwire carries them from file to file, and neither reads them from a tag nor sets them.

/// One of them, by its name in Flipper's files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Setting {
    pub name: &'static str,
    pub form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    Bytes(usize),
    /// One byte, which is 0 for the first of Flipper's words and 1 for the second.
    Choice([&'static str; 2]),
}

const FLAG: Form = Form::Choice(["false", "true"]);

impl Setting {
    pub const DSFID_LOCK: Self = Self::new("Lock DSFID", FLAG);
    pub const AFI_LOCK: Self = Self::new("Lock AFI", FLAG);
    /// Apart from Flipper's, since nothing shows that the two have the same byte order.
    pub const PROXMARK_PASSWORD: Self = Self::new("Proxmark Privacy Password", Form::Bytes(4));
    pub const CAPABILITIES: Self =
        Self::new("Capabilities", Form::Choice(["Default", "AcceptAllPasswords"]));

    /// Those of NXP's SLIX family, in the order in which a Flipper reads them.
    pub const SLIX: [Self; 12] = [
        Self::CAPABILITIES,
        Self::new("Password Read", Form::Bytes(4)),
        Self::new("Password Write", Form::Bytes(4)),
        Self::new("Password Privacy", Form::Bytes(4)),
        Self::new("Password Destroy", Form::Bytes(4)),
        Self::new("Password EAS", Form::Bytes(4)),
        Self::new("Signature", Form::Bytes(32)),
        Self::new("Privacy Mode", FLAG),
        Self::new("Protection Pointer", Form::Bytes(1)),
        Self::new("Protection Condition", Form::Bytes(1)),
        Self::new("Lock EAS", FLAG),
        Self::new("Lock PPL", FLAG),
    ];

    const fn new(name: &'static str, form: Form) -> Self {
        Self { name, form }
    }

    /// The bytes in its value.
    pub fn size(self) -> usize {
        if let Form::Bytes(size) = self.form { size } else { 1 }
    }
}
