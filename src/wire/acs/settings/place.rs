//! Finding a setting in a model's layouts.

use super::layout::{Field, Layout, Store};
use super::names::{Setting, SettingValue};
use crate::error::{Error, ErrorKind, Result};

/// Where a reader keeps a setting.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub layout: &'static Layout,
    pub field: &'static Field,
}

impl Place {
    /// On any firmware of the model that has these `layouts`.
    pub fn all(layouts: &'static [Layout]) -> impl Iterator<Item = Self> {
        layouts
            .iter()
            .flat_map(|layout| layout.fields.iter().map(move |field| Self { layout, field }))
    }

    /// Those among them that hold `setting`.
    pub fn of(layouts: &'static [Layout], setting: Setting) -> impl Iterator<Item = Self> {
        Self::all(layouts).filter(move |place| place.field.setting == setting)
    }

    pub fn read(&self, word: u16) -> Result<SettingValue> {
        self.field.read(word).ok_or_else(|| {
            let setting = self.field.setting;
            let problem =
                format!("the reader gives {setting} as the unassigned {word:04X}; set it anew");
            Error::new(ErrorKind::Malformed, problem)
        })
    }
}

/// The stores of `places`, each once, in order.
pub fn stores(places: impl Iterator<Item = Place>) -> Vec<Store> {
    let mut stores = Vec::new();
    for store in places.map(|place| place.layout.store) {
        if !stores.contains(&store) {
            stores.push(store);
        }
    }
    stores
}
