//go:build linux

package systemtest

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/rdapid/rdapid/internal/testdb"
)

// namingoRows suit both of Namingo's schemas, which bring registrars 1 and 2.
const namingoRows = `
UPDATE registrar SET name = 'North Registrar', iana_id = 9995, url = 'https://north.example', rdap_server = 'rdap.north.example',
  abuse_email = 'abuse@north.example', abuse_phone = '+1.2025550101' WHERE id = 1;
INSERT INTO contact (id, identifier, voice, voice_x, fax, email, clid, crid, crdate, disclose_voice, disclose_fax, disclose_email) VALUES
  (1, 'open', '+1.2025550111', 7, '+1.2025550112', 'open@mail.example', 1, 1, '2020-01-01', '1', '1', '1'),
  (2, 'shy', '+1.2025550121', NULL, '+1.2025550122', 'shy@mail.example', 1, 1, '2020-01-01', '0', '1', '0'),
  (3, 'local', '', NULL, '+1.2025550132', 'local@mail.example', 1, 1, '2020-01-01', '1', '0', '1');
INSERT INTO contact_postalInfo (contact_id, type, name, org, street1, street2, city, cc,
    disclose_name_int, disclose_org_int, disclose_addr_int, disclose_name_loc, disclose_org_loc, disclose_addr_loc) VALUES
  (1, 'loc', 'Otevřený', NULL, NULL, NULL, 'Praha', 'cz', '1', '1', '1', '0', '0', '0'),
  (1, 'int', 'Open Name', 'Open Org', '1 Open Street, Rear', 'Floor 2', 'Prague', 'cz', '1', '1', '1', '0', '0', '0'),
  (2, 'int', 'Shy Name', 'Shy Org', '2 Shy Street', NULL, 'Shyville', 'us', '0', '1', '0', '1', '1', '1'),
  (3, 'loc', 'Místní', 'Local Org', NULL, NULL, 'Brno', 'cz', '0', '1', '0', '1', '0', '1');
INSERT INTO domain (id, name, tldid, registrant, crdate, exdate, lastupdate, trdate, clid, crid, rgpstatus) VALUES
  (7, 'full.test', 1, 1, '2020-01-02 03:04:05', '2031-01-02 03:04:05', '2021-01-01', '2020-06-01', 1, 1, 'renewPeriod'),
  (8, 'bare.test', 1, NULL, '2020-01-01', '2031-01-01', NULL, NULL, 2, 2, NULL),
  (9, 'xn--bcher-kva.test', 1, 3, '2020-01-01', '2031-01-01', NULL, NULL, 1, 1, 'pendingDelete');
INSERT INTO domain_status (domain_id, status) VALUES (7, 'serverHold'), (7, 'clientTransferProhibited'), (7, 'ok'), (9, 'pendingDelete');
INSERT INTO domain_contact_map (domain_id, contact_id, type) VALUES (7, 2, 'admin'), (7, 2, 'tech'), (7, 3, 'tech'), (7, 1, 'billing');
INSERT INTO secdns (domain_id, keytag, alg, digesttype, digest) VALUES
  (7, 12345, 13, 2, '0123456789ABCDEF0123456789ABCDEF0123456789ABCDEF0123456789ABCDEF'),
  (7, 2345, 8, 1, '0123456789ABCDEF0123456789ABCDEF01234567');
INSERT INTO host (id, name, domain_id, clid, crid, crdate) VALUES
  (4, 'ns1.full.test', 7, 1, 1, '2020-01-01'), (5, 'ns.other.example', NULL, 1, 1, '2020-01-01'), (6, 'idle.other.example', NULL, 1, 1, '2020-01-01');
INSERT INTO host_addr (host_id, addr, ip) VALUES (4, '192.0.2.1', 'v4'), (4, '2001:db8::1', 'v6');
INSERT INTO host_status (host_id, status) VALUES (4, 'ok'), (5, 'clientDeleteProhibited');
INSERT INTO domain_host_map (domain_id, host_id) VALUES (7, 4), (7, 5), (9, 5)`

func wantNoText(r *registry, got string, parts ...string) {
	r.t.Helper()
	for _, part := range parts {
		if strings.Contains(got, part) {
			r.t.Errorf("want no %q in: %s", part, got)
		}
	}
}

func namingoRecipe(r *registry) {
	t, kind := r.t, string(r.Server.Kind)
	schema, db := sqlFromCorpus(t, "namingo."+kind+".sql"), r.Server.NewDatabase(t)
	if db.Do("%s", schema); r.Server.Kind == testdb.MariaDB {
		db = r.Server.Database(t, "registry") // the schema names its own
	}
	db.Do(namingoRows)

	// A parallel test cannot set a variable, so its value is put in here.
	recipe, err := os.ReadFile(filepath.Join(moduleRoot, "deploy/follow/namingo-"+kind+".yaml"))
	must(t, err)
	must(t, os.WriteFile(r.file, []byte(strings.Replace(string(recipe), "${REGISTRY_DB}", db.URL(r.Server.Address, ""), 1)), 0o600))
	n := r.memoryNode()
	n.flags["follow"], n.flags["policy"] = r.file, filepath.Join(moduleRoot, "deploy/follow/policy.yaml")
	start(n)
	wantNoText(r, n.log(), "level=ERROR", "level=WARN")

	wantText(t, n.stored("domain", "full.test"), `"handle":"D7-RXX"`, `"status":["client transfer prohibited","server hold","renew period"]`,
		`"registration","eventDate":"2020-01-02T03:04:05Z"`, `"expiration","eventDate":"2031-01-02T03:04:05Z"`,
		`"last changed","eventDate":"2021-01-01T00:00:00Z"`, `"transfer","eventDate":"2020-06-01T00:00:00Z"`,
		`"delegationSigned":true`, `"keyTag":12345`, `"keyTag":2345`, `"ns1.full.test"`, `"ns.other.example"`,
		`"C1-RXX","roles":["registrant","billing"]`, `"C2-RXX","roles":["administrative","technical"]`, `"C3-RXX","roles":["technical"]`, `"9995","roles":["registrar"]`)
	wantText(t, n.stored("domain", "bare.test"), `"status":["active"]`, `"delegationSigned":false`, `"R2-RXX"`)
	wantText(t, n.stored("domain", "xn--bcher-kva.test"), `"status":["pending delete"]`, "bücher.test")
	wantText(t, n.stored("nameserver", "ns1.full.test"), `"H4-RXX"`, `"v4":["192.0.2.1"]`, `"v6":["2001:db8::1"]`, `"status":["active","associated"]`)
	wantText(t, n.stored("nameserver", "ns.other.example"), `"status":["client delete prohibited","associated"]`)
	wantText(t, n.stored("nameserver", "idle.other.example"), `"status":["active"]`)
	wantText(t, n.stored("entity", "R2-RXX"), `"roles":["registrar"]`, `"abuse"`)

	wantText(t, n.stored("entity", "C1-RXX"), "Open Name", "Open Org", `["1 Open Street, Rear","Floor 2"]`, `"CZ"`, "tel:+1.2025550111;ext=7", "tel:+1.2025550112", "open@mail.example")
	shy, local := n.stored("entity", "C2-RXX"), n.stored("entity", "C3-RXX")
	wantText(t, shy, "Shy Org", "2025550122", `"redacted"`)
	wantNoText(r, shy, "Shy Name", "Shy Street", "Shyville", "2025550121", "shy@")
	wantText(t, local, "Místní", "Brno", "local@")
	wantNoText(r, local, "Local Org", "2025550132")

	public := func() string {
		request, err := http.NewRequest(http.MethodGet, "http://"+n.address("rdap")+"/domain/full.test", nil)
		must(t, err)
		request.Header.Set("X-Forwarded-Proto", "https")
		response, err := transport.RoundTrip(request)
		must(t, err)
		defer response.Body.Close()
		var body strings.Builder
		must(t, response.Write(&body))
		return body.String()
	}
	wantText(t, public(), "200 OK", "icann_rdap_response_profile_1", "North Registrar", `"identifier":"9995"`, "abuse@north.example", "tel:+1.2025550101",
		`"href":"https://rdap.north.example/domain/full.test"`, `"href":"https://north.example"`, "last update of RDAP database", "192.0.2.1")
	wantNoText(r, public(), "Open Name", "open@", "rdapid_ref")

	// Polls find what Namingo stamps, and a comparison the rest.
	db.Do(`INSERT INTO domain (id, name, tldid, crdate, exdate, clid, crid) VALUES (10, 'new.test', 1, LOCALTIMESTAMP(3), '2031-01-01', 1, 1);
		UPDATE contact SET disclose_email = '0', lastupdate = LOCALTIMESTAMP(3) WHERE id = 1;
		UPDATE registrar SET name = 'Renamed Registrar' WHERE id = 1`)
	eventually(t, "a poll", func() error { return unless(strings.Contains(public(), "Renamed Registrar"), "no change shows") })
	n.stored("domain", "new.test")
	wantNoText(r, n.stored("entity", "C1-RXX"), "open@")
	db.Do("UPDATE contact_postalInfo SET disclose_addr_int = '0' WHERE contact_id = 1; DELETE FROM domain WHERE id = 8")
	wantText(t, n.run("follow", r.file, "--once"), "deleted 1")
	wantNoText(r, n.stored("entity", "C1-RXX"), "Open Street")
}
