//! Reading and changing named settings.

use std::time::Duration;

use crate::error::{Result, refused};
use crate::reader::SlotKind;
use crate::reader::errors::is_turned_down;
use crate::reader::port::Port;
use crate::wire::acs::settings::layout::{Era, Store};
use crate::wire::acs::settings::place::{Place, stores};
use crate::wire::acs::settings::{Setting, SettingValue, Settings};

pub fn supported(port: &Port) -> Result<Vec<Setting>> {
    let mut settings: Vec<_> = all_places(port)?.iter().map(|place| place.field.setting).collect();
    settings.sort_unstable();
    Ok(settings)
}

pub fn read_all(port: &Port) -> Result<Settings> {
    let mut places = all_places(port)?;
    places.retain(|place| place.layout.store != Store::DetectionBeep);
    let mut found = Vec::new();
    for store in stores(places.iter().copied()) {
        let word = read_store(port, store)?;
        for place in places.iter().filter(|place| place.layout.store == store) {
            found.push((place.field.setting, place.read(word)?));
        }
    }
    Ok(found.into_iter().collect())
}

pub fn read(port: &Port, setting: Setting) -> Result<SettingValue> {
    let place = place_of(port, setting)?;
    place.read(read_store(port, place.layout.store)?)
}

/// All of the factory's settings, and those of them that every firmware takes.
pub fn of_factory(port: &Port) -> Result<(Settings, Settings)> {
    let default = |place: &Place| Ok((place.field.setting, place.read(place.layout.default)?));
    let places = all_places(port)?;
    let is_sure = |place: &&Place| place.layout.store != Store::DetectionBeep;
    let all = places.iter().map(default).collect::<Result<_>>()?;
    let sure = places.iter().filter(is_sure).map(default).collect::<Result<_>>()?;
    Ok((all, sure))
}

/// How long the firmware may leave a card in this slot unnoticed; zero if it does not say.
pub fn polling_interval(port: &Port) -> Result<Duration> {
    let ask = || match find_place(port, Setting::PollingInterval)? {
        Some(place) if port.kind() == SlotKind::Picc => {
            place.read(read_store(port, place.layout.store)?).map(Some)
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
fn on_this_firmware(port: &Port, candidates: impl Iterator<Item = Place>) -> Result<Vec<Place>> {
    let mut places = Vec::new();
    for place in candidates {
        let era = place.layout.era;
        if era == Era::Any
            || (era == Era::Late) == port.controls("settings")?.has_late_firmware(port)?
        {
            places.push(place);
        }
    }
    Ok(places)
}

fn all_places(port: &Port) -> Result<Vec<Place>> {
    let places = on_this_firmware(port, Place::all(port.offers().manual().settings))?;
    port.require(!places.is_empty(), "settings that nearwire knows")?;
    Ok(places)
}

fn find_place(port: &Port, setting: Setting) -> Result<Option<Place>> {
    Ok(on_this_firmware(port, Place::of(port.offers().manual().settings, setting))?.pop())
}

pub fn model_has(port: &Port, setting: Setting) -> bool {
    Place::of(port.offers().manual().settings, setting).next().is_some()
}

fn place_of(port: &Port, setting: Setting) -> Result<Place> {
    port.require(model_has(port, setting), format_args!("setting {setting}"))?;
    match find_place(port, setting)? {
        Some(place) => Ok(place),
        None => {
            Err(port.lacks(format_args!("setting {setting} with firmware {}", port.firmware()?)))
        }
    }
}

pub fn apply(port: &Port, settings: &Settings) -> Result<Settings> {
    let mut wanted = Vec::new();
    for (setting, value) in settings.iter() {
        let place = place_of(port, setting)?;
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
            (store != Store::DetectionBeep).then(|| read_store(port, store)).transpose()?;
        here.retain(|(place, value)| {
            before.and_then(|word| place.field.read(word)) != Some(*value)
        });
        // So that `beep-on-card` means both beeps on every firmware, unless told otherwise.
        if let Some(&(_, value)) = here.iter().find(|it| it.0.field.setting == Setting::BeepOnCard)
            && settings.get(Setting::BeepOnRemoval).is_none()
        {
            here.extend(find_place(port, Setting::BeepOnRemoval)?.map(|place| (place, value)));
        }
        if !here.is_empty() {
            change_store(port, store, before.unwrap_or_default(), &here)?;
            changed.extend(here.iter().map(|(place, value)| (place.field.setting, *value)));
        }
    }
    Ok(changed.into_iter().collect())
}

fn change_store(
    port: &Port,
    store: Store,
    before: u16,
    changes: &[(Place, SettingValue)],
) -> Result<()> {
    let word =
        changes.iter().try_fold(before, |word, (place, value)| place.field.write(word, *value))?;
    let now = port.controls("settings")?.write_store(port, store, word)?;
    match changes.iter().find(|(place, value)| place.field.read(now) != Some(*value)) {
        None => Ok(()),
        Some((place, value)) => {
            let setting = place.field.setting;
            let problem =
                format!("the reader did not take {setting}={value}; its firmware may lack it");
            Err(refused(problem))
        }
    }
}

fn read_store(port: &Port, store: Store) -> Result<u16> {
    port.controls("settings")?.read_store(port, store)
}
