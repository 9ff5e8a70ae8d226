// What each status in IANA's registry of RDAP values means to someone who has looked it up.
const statusMeanings = new Map(Object.entries({
  "active": "In use.",
  "inactive": "Not in use. A domain in this state has no nameservers.",
  "associated": "Other records refer to it.",
  "validated": "The data has been checked and found accurate.",
  "locked": "It cannot be changed.",
  "proxy": "A third party registered it on the holder's behalf.",
  "private": "The data is not meant for the public.",
  "removed": "Some of the data has been left out.",
  "obscured": "Some of the data has been altered to hide it.",
  "administrative": "Set aside for the registry's own administration.",
  "reserved": "Set aside for a special use.",
  "client hold": "The registrar has taken it out of the DNS.",
  "server hold": "The registry has taken it out of the DNS.",
  "add period": "Newly registered; the registrar can still cancel it for a refund.",
  "renew period": "Newly renewed; the registrar can still delete it for a refund.",
  "auto renew period": "Renewed by the registry when it expired; the registrar can still delete it for a refund.",
  "transfer period": "Newly moved to another registrar, which can still delete it for a refund.",
  "redemption period": "Deleted, but its holder can still have it restored for a short time.",
  "pending create": "Its registration has been asked for, and is not complete.",
  "pending renew": "Its renewal has been asked for, and is not complete.",
  "pending update": "A change has been asked for, and is not complete.",
  "pending transfer": "A move to another registrar has been asked for, and is not complete.",
  "pending restore": "It was deleted, and is being restored.",
  "pending delete": "It is being deleted.",
}));

for (const [action, done] of Object.entries({delete: "deleted", renew: "renewed", transfer: "moved to another registrar", update: "changed"})) {
  statusMeanings.set(`${action} prohibited`, `It cannot be ${done}.`);
  statusMeanings.set(`client ${action} prohibited`, `The registrar has locked it against being ${done}.`);
  statusMeanings.set(`server ${action} prohibited`, `The registry has locked it against being ${done}.`);
}

