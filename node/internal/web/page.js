// The fragment of the page's address is the RDAP request that it shows, so
// every view has a link and the back button works.
const base = location.origin + location.pathname.replace(/\/?$/, "/");
const requestPath = /^(help|(domain|nameserver|entity|ip|autnum)\/.+|(domains|nameservers|entities|ips|autnums)[/?].+)$/;
const byId = id => document.getElementById(id);

// Data is served as it was loaded, so nothing about its shape is taken for granted.
const list = value => [value].flat(Infinity).filter(item => item != null && item !== "");
const text = (value, between = ", ") => list(value).map(item => typeof item === "object" ? JSON.stringify(item) : item).join(between);

// element builds all markup. A child that is not a node becomes text.
function element(name, attributes, ...children) {
  const node = document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) {
    if (value) node.setAttribute(key, value);
  }
  node.append(...list(children).map(child => child instanceof Node ? child : text(child)));
  return node;
}

function outsideLink(link) {
  const label = text(link.title) || text(link.href);
  return /^https?:\/\//i.test(text(link.href)) ? element("a", {href: link.href, rel: "noreferrer"}, label) : label;
}

// An address or number becomes a link only if it is nothing else, so it cannot add a subject or recipient.
function mailLink(address) {
  const [, user, host] = address.match(/^([^\s@,;<>]+)@([\p{L}\p{M}\p{N}.-]+)$/u) ?? [];
  return user ? element("a", {href: `mailto:${encodeURIComponent(user.toWellFormed?.() ?? user)}@${host}`}, address) : address;
}

function phoneLink(number) {
  const [, digits, extension] = number.match(/^(\+?[\d(][\d ().-]{2,}?)(?:(?:;ext=| ?x| ext\.? ?)(\d+))?$/i) ?? [];
  if (!digits) return number;
  const href = `tel:${digits.replace(/^(\+.*)\(0\)/, "$1").replaceAll(" ", "")}${extension ? `;ext=${extension}` : ""}`;
  return element("a", {href}, digits, extension && ` ext. ${extension}`);
}

const dayFormat = new Intl.DateTimeFormat("en-GB", {timeZone: "UTC", day: "numeric", month: "short", year: "numeric"});
const longDayFormat = new Intl.DateTimeFormat("en-GB", {timeZone: "UTC", dateStyle: "long"});
const momentFormat = {format: date => `${longDayFormat.format(date)}, ${date.toISOString().slice(11, 16)} UTC`};

function time(written, format) {
  const date = new Date(written);
  if (!/^\d{4}-\d\d-\d\d/.test(written) || isNaN(date)) return written;
  return element("time", {datetime: written, title: written}, format.format(date));
}

const redactedMark = () => element("span", {class: "redacted"}, "Redacted");

// Reading objects

const properties = entity => Array.isArray(entity.vcardArray?.[1]) ? entity.vcardArray[1].filter(Array.isArray) : [];
const property = (entity, name) => text(properties(entity).find(p => p[0] === name)?.slice(3));
const span = (first, last) => first == null || first === last ? text(first) : `${text(first)} – ${text(last ?? first)}`;
const range = object => span(object.startAddress ?? object.startAutnum, object.endAddress ?? object.endAutnum);
const hostName = object => text(object.unicodeName ?? object.ldhName);
const title = object => hostName(object) || property(object, "fn") || text(object.name) || text(object.handle) || range(object);

function day(object, action) {
  const dates = list(object.events).filter(event => event.eventAction === action).map(event => text(event.eventDate));
  const latest = dates.sort((a, b) => Date.parse(b) - Date.parse(a))[0];
  return latest && time(latest, dayFormat);
}

// lookupPath prefers the self link, which alone can tell nested ranges apart.
function lookupPath(object, kind) {
  const self = text(list(object.links).find(link => link.rel === "self")?.href);
  const at = self.lastIndexOf(`/${kind}/`);
  if (at >= 0) return self.slice(at + 1);
  return `${kind}/${encodeURIComponent(text(object.ldhName ?? object.startAddress ?? object.startAutnum ?? object.handle))}`;
}

// Search results

const dateColumn = (heading, sort, action) => ({heading, sort, read: object => day(object, action)});
const cardColumn = (heading, name) => ({heading, sort: name, read: entity => property(entity, name)});
const registered = dateColumn("Registered", "registrationDate", "registration");
const changed = dateColumn("Changed", "lastChangedDate", "last changed");
const nameColumn = {heading: "Name", sort: "name", read: hostName};
const handleColumn = {heading: "Handle", sort: "handle", read: object => text(object.handle) || range(object)};
const numberColumns = [handleColumn, {heading: "Name", read: object => text(object.name)}, {heading: "Range", read: range}, registered];
const resultColumns = {
  domain: [nameColumn, registered, dateColumn("Expires", "expirationDate", "expiration"), changed],
  nameserver: [
    nameColumn,
    {heading: "IPv4", sort: "ipv4", read: host => text(host.ipAddresses?.v4)},
    {heading: "IPv6", sort: "ipv6", read: host => text(host.ipAddresses?.v6)},
    changed,
  ],
  entity: [handleColumn, cardColumn("Name", "fn"), cardColumn("Organization", "org"), cardColumn("Email", "email")],
  ip: numberColumns,
  autnum: numberColumns,
};

const searchLink = (route, parameters) => `#${route}?${parameters}`.replaceAll("%3A", ":");

function columnHeading(column, path, sorting) {
  if (!list(sorting?.availableSorts).some(sort => sort.property === column.sort)) {
    return element("th", {scope: "col"}, column.heading);
  }
  const [current, direction] = text(sorting.currentSort).split(",")[0].toLowerCase().split(":");
  const order = current !== column.sort.toLowerCase() ? "" : direction === "d" ? "descending" : "ascending";
  const [route, query] = path.split("?");
  const parameters = new URLSearchParams(query);
  parameters.delete("cursor");
  parameters.delete("offset");
  parameters.set("sort", column.sort + (order === "ascending" ? ":d" : ""));
  const link = element("a", {id: `sort-${column.sort}`, href: searchLink(route, parameters)}, column.heading);
  return element("th", {scope: "col", "aria-sort": order}, link);
}

// pageLink keeps this page's own path: the server's links may name another host.
function pageLink(label, rel, path, paging) {
  const link = list(paging?.links).find(link => link.rel === rel);
  if (!link) return element("span", {}, label);
  const parameters = new URL(link.href).searchParams;
  parameters.set("count", "true");
  return element("a", {id: rel, rel, href: searchLink(path.split("?")[0], parameters)}, label);
}

function resultsView(kind, results, answer, path) {
  const columns = resultColumns[kind], paging = answer.paging_metadata;
  const row = object => element("tr", {}, columns.map((column, i) => element("td", {"data-heading": column.heading},
    i === 0 ? element("a", {href: "#" + lookupPath(object, kind)}, column.read(object)) : column.read(object))));
  const table = element("table", {},
    element("thead", {}, element("tr", {}, columns.map(column => columnHeading(column, path, answer.sorting_metadata)))),
    element("tbody", {}, results.map(row)));
  const count = paging?.totalCount ?? (paging?.pageNumber ? null : results.length);
  return {
    status: text([count != null ? `${count.toLocaleString("en")} ${count === 1 ? "result" : "results"}` : "", paging?.pageNumber && `page ${paging.pageNumber}`]),
    content: [
      table,
      paging?.pageNumber && element("nav", {"aria-label": "Pages"}, pageLink("← Previous", "prev", path, paging), pageLink("Next →", "next", path, paging)),
    ],
  };
}

// One object

const propertyLabels = {fn: "Name", org: "Organization", adr: "Address", tel: "Phone", url: "URL", "contact-uri": "Contact"};

function cardFacts(entity, nameIsRedacted) {
  return properties(entity).filter(p => p[0] !== "version").map(([name, parameters, , ...values]) => {
    const value = text([text(values).replace(/^(tel|mailto):/i, "") || parameters?.label, parameters?.cc]);
    if (name === "tel" && list(parameters?.type).includes("fax")) return ["Fax", value];
    const label = Object.hasOwn(propertyLabels, name) ? propertyLabels[name] : name;
    switch (name) {
      case "fn": return [label, value || nameIsRedacted && redactedMark()];
      case "email": return [label, mailLink(value)];
      case "tel": return [label, phoneLink(value)];
      case "url": case "contact-uri": return [label, value.includes("/") ? outsideLink({href: value}) : mailLink(value)];
      default: return [label, value];
    }
  });
}

// redactsName reports whether an entry of redacted (RFC 9537) is about the name of the entity at
// a path. This server's entries pick an entity by position; those in the data mostly do by role.
function redactsName(entry, entity, path) {
  const [owner, below] = text(entry.postPath ?? entry.prePath).split(".vcardArray");
  if (below == null) {
    const role = {"Registrant Name": "registrant", "Tech Name": "technical"}[entry.name?.type];
    return list(entity.roles).includes(role);
  }
  if (!/['"]fn['"]/.test(below) && !text(entry.name?.type ?? entry.name?.description).endsWith(" Name")) return false;
  const quoted = [...owner.matchAll(/['"]([^'"]*)['"]/g)].map(match => match[1]);
  return owner === path || list([entity.roles, entity.handle]).some(word => quoted.includes(word));
}

function statusLine(status) {
  const meaning = statusMeanings.get(text(status));
  return [status, meaning && element("span", {class: "meaning"}, ` – ${meaning}`)];
}

// A domain may name a host that has no record here, so the name becomes a link only once that is found.
function nameserverLine(host, position) {
  const name = element("span", {}, hostName(host)), path = `nameserver/${encodeURIComponent(text(host.ldhName ?? host.unicodeName))}`;
  if (position < maxProbes) {
    exists(path).then(found => found && name.replaceChildren(element("a", {href: "#" + path}, hostName(host))));
  }
  const addresses = text([host.ipAddresses?.v4, host.ipAddresses?.v6]);
  return [name, addresses && element("span", {class: "meaning"}, ` – ${addresses}`)];
}

// facts describes the object at a path of the answer, whose redacted entries are given.
function facts(object, path, redacted) {
  const lines = (items, line) => list(items).map((item, i) => element("div", {}, line(item, i)));
  const signed = object.secureDNS?.delegationSigned;
  const rows = [
    ["Handle", text(object.handle)],
    ["ASCII name", object.unicodeName && text(object.ldhName)],
    ["Range", range(object)],
    ["Type", text(object.type)],
    ["Country", text(object.country)],
    ["Parent", text(object.parentHandle)],
    ...cardFacts(object, redacted.some(entry => redactsName(entry, object, path))),
    ...list(object.publicIds).map(id => [id.type, text(id.identifier)]),
    ["Status", lines(object.status, statusLine)],
    ...list(object.events).map(event => [event.eventAction, time(text(event.eventDate), momentFormat)]),
    ["Addresses", text([object.ipAddresses?.v4, object.ipAddresses?.v6], "\n")],
    ["Nameservers", lines(object.nameservers, nameserverLine)],
    ["DNSSEC", signed != null && (signed ? "Signed" : "Not signed")],
    ["WHOIS server", text(object.port43)],
    ["Links", lines(list(object.links).filter(link => link.rel !== "self"), outsideLink)],
    ["Redacted", text([...new Set(list(object.redacted).map(entry => entry.name?.type ?? entry.name?.description))])],
  ];
  return [
    element("dl", {}, rows.filter(([, value]) => value && value.length !== 0)
      .map(([label, value]) => [element("dt", {}, label), element("dd", {}, value)])),
    list(object.remarks).map(note),
    list(object.entities).map((entity, i) =>
      element("section", {}, element("h3", {}, text(entity.roles) || "Contact"), facts(entity, `${path}.entities[${i}]`, redacted))),
  ];
}

function note(notice) {
  const paragraphs = [...list(notice.description), ...list(notice.links).map(outsideLink)];
  return element("section", {}, notice.title && element("h3", {}, notice.title), paragraphs.map(line => element("p", {}, line)));
}

function objectView(object) {
  const json = element("details", {}, element("summary", {}, "JSON"), element("pre", {}, JSON.stringify(object, null, 2)));
  return {status: `Found this ${text(object.objectClassName)}`, content: [element("h2", {}, title(object)), facts(object, "$", list(object.redacted)), json]};
}

// Requests

function viewOf(answer, path) {
  if (answer.errorCode) return {status: text([answer.title, text(answer.description, " ")], ": "), problem: true};
  if (answer.objectClassName) return objectView(answer);
  const kind = Object.keys(resultColumns).find(kind => answer[`${kind}SearchResults`]);
  if (kind) return resultsView(kind, list(answer[`${kind}SearchResults`]), answer, path);
  return {content: [element("h2", {}, "About this service"), list(answer.notices).map(note)], showsNotices: true};
}

const request = (path, options) => fetch(base + path, {redirect: "manual", headers: {Accept: "application/rdap+json"}, ...options});

// maxProbes bounds the requests that one view makes beside its own, since they count toward a rate limit.
const maxProbes = 13;
const exists = path => request(path, {method: "HEAD", signal: pending.signal}).then(response => response.ok, () => false);

async function load(path, signal) {
  const response = await request(path, {signal});
  if (response.type === "opaqueredirect") {
    return {status: "Another server holds this. The URL above leads there."};
  }
  const answer = await response.json();
  const view = viewOf(answer, path);
  // The page links say that there are more results, but not that the server will give no more.
  const hasNext = list(answer.paging_metadata?.links).some(link => link.rel === "next");
  const notices = list(answer.notices).filter(notice => !(hasNext && text(notice.type).startsWith("result set truncated")));
  return {...view, notices: view.showsNotices ? [] : notices};
}

function fillForm(path) {
  const [route, query] = path.split("?");
  for (const [name, value] of new URLSearchParams(query)) {
    const kind = `${route}?${name}` === "domains?name" ? "" : `${route}?${name}`;
    if ([...byId("kind").options].some(option => option.value === kind)) {
      byId("kind").value = kind;
      byId("query").value = value;
    }
  }
}

let pending;

// supersede cancels the requests that are under way, and returns the signal of the next ones.
function supersede() {
  pending?.abort();
  pending = new AbortController();
  return pending.signal;
}

async function show() {
  const signal = supersede();
  const path = location.hash.slice(1), isRequest = requestPath.test(path);
  let view = {status: "Type a name, an address or an AS number, or paste a URL or an e-mail address. One * stands for any characters."};
  byId("request").hidden = !isRequest;
  if (isRequest) {
    fillForm(path);
    byId("url").href = byId("url").textContent = base + path;
    byId("copy").textContent = "Copy URL";
    byId("answer").setAttribute("aria-busy", "true");
    view = await load(path, signal).catch(error => ({status: `The server's answer could not be read: ${error.message}`, problem: true}));
    if (signal.aborted) return;
  }
  const focused = byId("answer").contains(document.activeElement) && document.activeElement;
  byId("status").textContent = view.status ?? "";
  byId("status").classList.toggle("problem", Boolean(view.problem));
  byId("answer").replaceChildren(...list(view.content));
  byId("answer").removeAttribute("aria-busy");
  byId("notices").replaceChildren(...list(view.notices).map(note));
  // Keep the keyboard on the link that was used, or else at the start of the new view.
  if (focused) {
    (byId(focused.id) ?? byId("answer")).focus({preventScroll: true});
    scrollTo(0, 0);
  }
}

const addressOrPrefix = /^(\d+(\.\d+){3}|[\da-f]*:[\da-f]*:[\da-f:.]*)(\/\d+)?$/i;
const domainPath = name => `domain/${encodeURIComponent(name)}`;

// pastedHost returns the host of a URL or an e-mail address, and nothing for a plain name.
function pastedHost(query) {
  const hasScheme = /^[a-z][a-z\d+.-]*:\/\//i.test(query);
  const mailHost = !hasScheme && query.match(/^[^/]*?@([^\s@<>?,;]+)/)?.[1];
  // A reverse domain may have a slash (RFC 2317).
  if (!mailHost && (!/^www\.[^*]*$|[/:]/i.test(query) || /\.arpa\.?$/i.test(query))) return "";
  try {
    return new URL(hasScheme ? query : `http://${mailHost || query}`).hostname.replace(/^\[|[\].]$/g, "");
  } catch {
    return "";
  }
}

// registeredDomain returns the longest ending of a host name that is found here.
async function registeredDomain(host) {
  for (const labels = host.split(".").slice(-maxProbes); labels.length > 1; labels.shift()) {
    if (await exists(domainPath(labels.join(".")))) return labels.join(".");
  }
  return host.replace(/^www\.(?=.+\.)/, "");
}

async function pathFor(kind, query) {
  const encoded = encodeURIComponent(query);
  if (kind) return `${kind}=${encoded}&count=true`;
  if (query.startsWith(base) && requestPath.test(query.slice(base.length))) return query.slice(base.length);
  if (/^(AS)?\d+$/i.test(query)) return `autnum/${query.replace(/^AS/i, "")}`;
  if (addressOrPrefix.test(query)) return `ip/${query}`;
  const host = pastedHost(query);
  if (host) return addressOrPrefix.test(host) ? `ip/${host}` : domainPath(await registeredDomain(host));
  return query.includes("*") ? `domains?name=${encoded}&count=true` : domainPath(query);
}

byId("search").addEventListener("submit", async event => {
  event.preventDefault();
  const signal = supersede();
  const hash = "#" + await pathFor(byId("kind").value, byId("query").value.trim());
  if (signal.aborted) return;
  if (hash === location.hash) show();
  else location.hash = hash;
});

byId("copy").addEventListener("click", async () => {
  try {
    await navigator.clipboard.writeText(byId("url").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    // Browsers offer the clipboard only to pages on HTTPS or loopback.
    getSelection().selectAllChildren(byId("url"));
    byId("copy").textContent = document.execCommand("copy") ? "Copied" : "Selected";
  }
});

addEventListener("hashchange", show);
show();
