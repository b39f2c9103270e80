// Checked by tsc, and never run: the types as a user meets them.
import { NearwireError, open, type Tap } from "nearwire";

const reader = await open(undefined, { allReaders: true, holdOff: 1.5 });
const signal = AbortSignal.timeout(1000);
for await (const event of reader.events({ signal })) {
  // @ts-expect-error Only a tap has methods.
  await event.readNdef();
  if (event.event !== "card-inserted") continue;
  const tap: Tap = event;
  const uri: string | undefined = (await tap.readNdef())[0].uri;
  await tap.writeNdef({ uri }, { signal });
  await tap.transmit(Buffer.from("FFCA000000", "hex"));
  await tap.run("desfire", "list", { signal });
  await reader.run("beep", { selector: tap.selector }).catch((error) => error instanceof NearwireError && error.code);
  // @ts-expect-error An APDU is bytes.
  await tap.transmit("FFCA000000");
  // @ts-expect-error A contact card has no UID.
  tap.uid.length;
}
await reader.close();
