// Prints what nfc-pcsc reports, and the capability container of each tag, until a tag leaves.
const { NFC } = require("nfc-pcsc");

const fail = (error) => { console.error(error); process.exit(1); };
new NFC().on("error", fail).on("reader", (reader) => {
  console.log("reader", reader.name);
  reader.on("error", fail);
  reader.on("card", (card) => reader.read(3, 4).then((page) => console.log("card", card.uid, page.toString("hex")), fail));
  reader.on("card.off", () => { console.log("off"); process.exit(0); });
});
