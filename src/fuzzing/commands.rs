//! Every [`Command`](crate::wire::codec::Command): of ACS readers, the PN532 and FeliCa.

use super::Input;
use super::laws::{command, front, round_trip, show, shown, tell};
use crate::wire::acs::{self, session::SessionCommand};
use crate::wire::peer::commands as peer;
use crate::wire::tag::type3;
use crate::wire::{iccd, pn532, serial};

/// The input is a piece with the request, and then the reply.
pub fn commands(input: &[u8]) {
    let mut input = Input(input);
    let (request, reply) = (input.piece(), input.0);
    macro_rules! each {
        ($module:ident: $($name:ident)*) => { $(command::<$module::$name>(request, reply);)* };
    }

    each! { acs:
        LedBuzzer GetParameter SetParameter SetDetectionBeep SetTimeout DirectTransmit FetchReply
        GetSerialNumber GetPiccType GetAutoPps SetAutoPps GetTagTypesExt SetTagTypesExt GetRegister
        SetRegister CounterCommand GetData LoadKey Authenticate ReadBinary UpdateBinary ChangeValue
        ReadValue
    }
    each! { pn532:
        AnyCommand Diagnose GetFirmwareVersion GetGeneralStatus ReadRegister WriteRegister
        SetParameters SamConfiguration PowerDown RfConfiguration InDataExchange InCommunicateThru
        InDeselect InRelease InSelect InPsl InJumpForDep TgGetData TgSetData TgSetMetaData
        TgGetInitiatorCommand TgResponseToInitiator TgGetTargetStatus InListPassiveTarget
    }
    each! { peer:
        ReadImage WriteImage SetUid SetIdm SetWriteLock AtrRequest DepExchange DslRequest PslRequest
        RlsRequest EnterMode EnterTarget SetInitiatorTimeout SetTargetTimeout GetReceived
        AtrResponse DepResponse DslResponse PslResponse RlsResponse WupResponse
    }
    each! { type3: Polling Check Update RequestSystemCode SearchServiceCode }
    each! { serial: Mode }

    // These responses are read further.
    let firmware = command::<acs::GetFirmware>(request, reply);
    for firmware in firmware.into_iter().chain(command::<acs::Acr122Firmware>(request, reply)) {
        show(firmware.version());
        tell(firmware);
    }
    if let Some(objects) = command::<SessionCommand>(request, reply) {
        show((objects.data(), objects.received_bits(), objects.receive_status().collision()));
        shown(objects.check());
    }
    for polled in command::<pn532::InAutoPoll>(request, reply).into_iter().flatten() {
        show(polled.card());
    }
    if let Some(activation) = command::<pn532::TgInitAsTarget>(request, reply) {
        show((activation.rate(), activation.is_dep(), activation.is_iso_dep()));
    }

    round_trip(reply, |bytes| shown(acs::PiccData::decode(bytes)), acs::PiccData::encode);
    round_trip(reply, front(iccd::Block::parse), iccd::Block::encode);
    super::vpcd::vpcd(reply);
    show(iccd::Progress::parse(reply).ok());
    show(acs::FetchReply::announced_by(reply));
    shown(acs::felica_frame(reply));
    shown(acs::native_reply(reply));
}
