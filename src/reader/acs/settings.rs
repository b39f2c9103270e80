//! Reading and changing named settings.

use std::time::Duration;

use super::{Setting, SettingValue, Settings, is_turned_down, unless_turned_down};
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::port::Port;
use crate::reader::{Reader, SlotKind};
use crate::wire::acs::settings::layout::{Era, Field, Layout, Store};
use crate::wire::acs::{
    AutoPps, GetAutoPps, GetRegister, GetTagTypesExt, SetAutoPps, SetDetectionBeep, SetRegister,
    SetTagTypesExt,
};
use crate::wire::serial::Mode;

/// Where this reader keeps a setting.
#[derive(Debug, Clone, Copy)]
struct Place {
    layout: &'static Layout,
    field: &'static Field,
}

impl Reader {
    /// The settings that this model and firmware have.
    pub fn supported_settings(&mut self) -> Result<Vec<Setting>> {
        let mut settings: Vec<_> =
            self.port().places()?.iter().map(|place| place.field.setting).collect();
        settings.sort_unstable();
        Ok(settings)
    }

    /// Reads every setting that can be read. The ACR122U's `beep-on-card` cannot.
    pub fn settings(&mut self) -> Result<Settings> {
        let mut places = self.port().places()?;
        places.retain(|place| place.layout.store != Store::DetectionBeep);
        self.port().read_settings(&places)
    }

    /// Reads one setting.
    pub fn setting(&mut self, setting: Setting) -> Result<SettingValue> {
        let place = self.port().place(setting)?;
        place.read(self.port().read_store(place.layout.store)?)
    }

    /// Sets these and keeps all else, reserved bits included. Gives those that it changed.
    ///
    /// Nothing is written unless the reader has every setting and takes every value. Most models
    /// store their settings, so a byte is written only if it changes.
    pub fn apply_settings(&mut self, settings: &Settings) -> Result<Settings> {
        self.port().apply_settings(settings)
    }

    /// Puts every setting back to the factory's, and the field on. Gives those that it changed.
    pub fn reset_settings(&mut self) -> Result<Settings> {
        let default = |place: &Place| Ok((place.field.setting, place.read(place.layout.default)?));
        let places = self.port().places()?;
        let is_sure = |place: &&Place| place.layout.store != Store::DetectionBeep;
        let all = places.iter().map(default).collect::<Result<_>>()?;
        let sure = places.iter().filter(is_sure).map(default).collect::<Result<_>>()?;
        // A peer mode left on and a field left off are no settings, but hide every card just as well.
        self.enter_reader_mode().or_else(unless_turned_down)?;
        self.port().revive_field()?;
        match self.apply_settings(&all) {
            Err(error) if error.kind() == ErrorKind::Refused && sure != all => {
                self.apply_settings(&sure)
            }
            result => result,
        }
    }

    /// Sets an ACM1281S's line speed, 9600 to 230400 bit/s, and whether it sends card events.
    ///
    /// The open port follows. The manual does not say whether the mode outlasts a power cut.
    pub fn set_serial_mode(&mut self, speed: u32, card_events: bool) -> Result<()> {
        let port = self.port();
        port.require(port.features().serial_mode, "serial line")?;
        port.call(&Mode::new(speed, card_events)?, Policy::ONCE).map(drop)
    }
}

impl Place {
    fn read(&self, word: u16) -> Result<SettingValue> {
        self.field.read(word).ok_or_else(|| {
            let setting = self.field.setting;
            let problem =
                format!("the reader gives {setting} as the unassigned {word:04X}; set it anew");
            Error::new(ErrorKind::Malformed, problem)
        })
    }
}

/// The stores of `places`, each once, in order.
fn stores(places: impl Iterator<Item = Place>) -> Vec<Store> {
    let mut stores = Vec::new();
    for store in places.map(|place| place.layout.store) {
        if !stores.contains(&store) {
            stores.push(store);
        }
    }
    stores
}

impl Port {
    /// On any firmware of the model.
    fn model_places(&self) -> impl Iterator<Item = Place> + use<> {
        self.features()
            .settings
            .iter()
            .flat_map(|layout| layout.fields.iter().map(move |field| Place { layout, field }))
    }

    pub(super) fn model_has(&self, setting: Setting) -> bool {
        self.model_places().any(|place| place.field.setting == setting)
    }

    /// How long the firmware may leave a card in this slot unnoticed; zero if it does not say.
    pub(in crate::reader) fn polling_interval(&self) -> Result<Duration> {
        let ask = || match self.find_place(Setting::PollingInterval)? {
            Some(place) if self.kind() == SlotKind::Picc => {
                place.read(self.read_store(place.layout.store)?).map(Some)
            }
            _ => Ok(None),
        };
        match ask() {
            Ok(Some(SettingValue::Number(millis))) => Ok(Duration::from_millis(millis.into())),
            Err(error) if !is_turned_down(&error) => Err(error),
            _ => Ok(Duration::ZERO),
        }
    }

    /// Asks for the firmware version only if a candidate depends on it.
    fn on_this_firmware(&self, candidates: impl Iterator<Item = Place>) -> Result<Vec<Place>> {
        let mut places = Vec::new();
        for place in candidates {
            let era = place.layout.era;
            if era == Era::Any || (era == Era::Late) == self.has_late_firmware()? {
                places.push(place);
            }
        }
        Ok(places)
    }

    fn places(&self) -> Result<Vec<Place>> {
        let places = self.on_this_firmware(self.model_places())?;
        self.require(!places.is_empty(), "settings that nearwire knows")?;
        Ok(places)
    }

    fn find_place(&self, setting: Setting) -> Result<Option<Place>> {
        let candidates = self.model_places().filter(|place| place.field.setting == setting);
        Ok(self.on_this_firmware(candidates)?.pop())
    }

    fn place(&self, setting: Setting) -> Result<Place> {
        self.require(self.model_has(setting), format_args!("setting {setting}"))?;
        match self.find_place(setting)? {
            Some(place) => Ok(place),
            None => {
                Err(self
                    .lacks(format_args!("setting {setting} with firmware {}", self.firmware()?)))
            }
        }
    }

    fn read_settings(&self, places: &[Place]) -> Result<Settings> {
        let mut found = Vec::new();
        for store in stores(places.iter().copied()) {
            let word = self.read_store(store)?;
            for place in places.iter().filter(|place| place.layout.store == store) {
                found.push((place.field.setting, place.read(word)?));
            }
        }
        Ok(found.into_iter().collect())
    }

    pub(super) fn apply_settings(&self, settings: &Settings) -> Result<Settings> {
        let mut wanted = Vec::new();
        for (setting, value) in settings.iter() {
            let place = self.place(setting)?;
            place.field.write(0, value)?;
            wanted.push((place, value));
        }
        let mut changed = Vec::new();
        // Firmware may lack this one, and only setting it tells. Then nothing else has changed.
        wanted.sort_by_key(|it| it.0.layout.store != Store::DetectionBeep);
        for store in stores(wanted.iter().map(|it| it.0)) {
            let mut here: Vec<_> =
                wanted.iter().filter(|it| it.0.layout.store == store).copied().collect();
            let before =
                (store != Store::DetectionBeep).then(|| self.read_store(store)).transpose()?;
            here.retain(|(place, value)| {
                before.and_then(|word| place.field.read(word)) != Some(*value)
            });
            // So that `beep-on-card` means both beeps on every firmware, unless told otherwise.
            if let Some(&(_, value)) =
                here.iter().find(|it| it.0.field.setting == Setting::BeepOnCard)
                && settings.get(Setting::BeepOnRemoval).is_none()
            {
                here.extend(self.find_place(Setting::BeepOnRemoval)?.map(|place| (place, value)));
            }
            if !here.is_empty() {
                self.change_store(store, before.unwrap_or_default(), &here)?;
                changed.extend(here.iter().map(|(place, value)| (place.field.setting, *value)));
            }
        }
        Ok(changed.into_iter().collect())
    }

    fn change_store(
        &self,
        store: Store,
        before: u16,
        changes: &[(Place, SettingValue)],
    ) -> Result<()> {
        let word = changes
            .iter()
            .try_fold(before, |word, (place, value)| place.field.write(word, *value))?;
        let now = self.write_store(store, word)?;
        match changes.iter().find(|(place, value)| place.field.read(now) != Some(*value)) {
            None => Ok(()),
            Some((place, value)) => {
                let setting = place.field.setting;
                let problem =
                    format!("the reader did not take {setting}={value}; its firmware may lack it");
                Err(Error::new(ErrorKind::Refused, problem))
            }
        }
    }

    fn read_store(&self, store: Store) -> Result<u16> {
        match store {
            Store::Register(register) => {
                self.call(&GetRegister(register), Policy::QUERY).map(u16::from)
            }
            Store::TagTypesExt => self.call(&GetTagTypesExt, Policy::QUERY).map(u16::from_le_bytes),
            Store::Speed | Store::SpeedPerDirection => {
                self.call(&GetAutoPps, Policy::QUERY).map(limits)
            }
            Store::Acr122Parameter => self.operating_parameter().map(u16::from),
            Store::DetectionBeep => Err(self.lacks("way to read beep-on-card, only to set it")),
        }
    }

    /// Gives the store as the reader then reports it.
    fn write_store(&self, store: Store, word: u16) -> Result<u16> {
        let [low, high] = word.to_le_bytes();
        let policy = Policy::REPEATABLE;
        match store {
            Store::Register(register) => {
                self.call(&SetRegister(register, low), policy).map(u16::from)
            }
            Store::TagTypesExt => {
                self.call(&SetTagTypesExt([low, high]), policy).map(u16::from_le_bytes)
            }
            Store::Speed | Store::SpeedPerDirection => {
                let max_receive = (store == Store::SpeedPerDirection).then_some(high.into());
                self.call(&SetAutoPps { max_send: low.into(), max_receive }, policy).map(limits)
            }
            Store::Acr122Parameter => self.set_operating_parameter(low).map(|()| word),
            Store::DetectionBeep => self
                .call(&SetDetectionBeep(if low == 0 { 0x00 } else { 0xFF }), policy)
                .map(|_| word),
        }
    }
}

fn limits(speeds: AutoPps) -> u16 {
    u16::from_le_bytes([speeds.max_send.into(), speeds.max_receive.into()])
}
