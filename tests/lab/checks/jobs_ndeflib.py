"""ndeflib decodes our Wi-Fi and Bluetooth records to the values that we gave, and we decode its own."""

import json
import subprocess

import ndef


def nearwire(*words):
    return json.loads(subprocess.run(["nearwire", "--json", *words], check=True, capture_output=True).stdout)


def ours(*options):
    written = nearwire("-r", "sim:acr122u+ntag215", "ndef", "write", *options)
    return list(ndef.message_decoder(bytes.fromhex(written["message"])))


keyed, unkeyed, speaker = ours(
    *("--wifi", "Café", "--wifi-key", "correct horse", "--wifi", "Guest"),
    *("--bluetooth", "11:22:33:44:55:66", "--bluetooth-name", "Radio"),
)
credential = keyed.get_attribute("credential")
assert credential.get_attribute("ssid").value == "Café".encode()
assert credential.get_attribute("network-key").value == b"correct horse"
assert credential.get_attribute("authentication-type").value[1:] == ("WPA2-Personal",)
assert credential.get_attribute("encryption-type").value[1:] == ("AES",)
assert unkeyed.get_attribute("credential").get_attribute("authentication-type").value[1:] == ("Open",)
assert (speaker.device_address.addr, speaker.device_name) == ("11:22:33:44:55:66", "Radio")

credential = ndef.wifi.Credential()
for name, value in ("ssid", b"Home"), ("authentication-type", "WPA2-Personal"), ("network-key", b"12345678"):
    credential.set_attribute(name, value)
network = ndef.WifiSimpleConfigRecord()
network.set_attribute("credential", credential)
speaker = ndef.BluetoothEasyPairingRecord("A1:B2:C3:D4:E5:F6")
speaker.device_name = "Kitchen"
network, speaker = nearwire("decode", "ndef", b"".join(ndef.message_encoder([network, speaker])).hex())["records"]
assert (network["ssid"], network["security"], network["has_key"]) == ("Home", "WPA2", True)
assert (speaker["address"], speaker["name"]) == ("A1:B2:C3:D4:E5:F6", "Kitchen")
