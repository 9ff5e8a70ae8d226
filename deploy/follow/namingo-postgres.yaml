# Follows a Namingo registry (v1.0.32) on PostgreSQL. It needs only SELECT:
#
#   REGISTRY_DB=postgres://rdap:PASSWORD@db.example/registry \
#     rdapid serve --follow namingo-postgres.yaml --policy policy.yaml
#
# Namingo stamps no time on deletions, automatic renewals, grace periods, a host's
# addresses, or a contact's name, address and choice to hide them. Only a comparison
# finds those, so there is one every minute. See docs/follow.md before you raise that.

database: ${REGISTRY_DB}
every: 5s
compare-every: 1m
time-zone: UTC

sources:
  # Registrars. They are few, so each poll reads them all.
  - rows: |
      SELECT COALESCE(NULLIF(r.iana_id, 0)::text, 'R' || r.id || s.suffix) AS entity,
        'registrar' AS roles, r.name, NULLIF(r.iana_id, 0) AS iana_id, r.url, r.rdap_server AS rdap_url, r.email,
        o.voice, o.fax, o.street1, o.street2, o.street3, o.city, o.sp AS region, o.pc AS postcode, o.cc,
        COALESCE(a.first_name || ' ' || a.last_name, r.name) AS "abuse.name",
        r.abuse_email AS "abuse.email", r.abuse_phone AS "abuse.voice"
      FROM registrar r
      CROSS JOIN (SELECT '-' || COALESCE(max(value), 'RXX') AS suffix FROM settings WHERE name = 'handle') s
      LEFT JOIN registrar_contact o ON o.registrar_id = r.id AND o.type = 'owner'
      LEFT JOIN registrar_contact a ON a.registrar_id = r.id AND a.type = 'abuse'

  # Contacts, with the international form of the address if there is one.
  - rows: |
      SELECT 'C' || c.id || s.suffix AS entity,
        p.name, p.org, p.street1, p.street2, p.street3, p.city, p.sp AS region, p.pc AS postcode, p.cc, c.email,
        NULLIF(c.voice, '') || COALESCE(' x' || NULLIF(c.voice_x, 0), '') AS voice,
        NULLIF(c.fax, '') || COALESCE(' x' || NULLIF(c.fax_x, 0), '') AS fax,
        (SELECT string_agg(status, ',' ORDER BY status) FROM contact_status WHERE contact_id = c.id AND status <> 'ok') AS status,
        concat_ws(',',
          CASE WHEN CASE p.type WHEN 'int' THEN p.disclose_name_int ELSE p.disclose_name_loc END <> '1' THEN 'fn' END,
          CASE WHEN CASE p.type WHEN 'int' THEN p.disclose_org_int ELSE p.disclose_org_loc END <> '1' THEN 'org' END,
          CASE WHEN CASE p.type WHEN 'int' THEN p.disclose_addr_int ELSE p.disclose_addr_loc END <> '1' THEN 'adr' END,
          CASE WHEN c.disclose_voice <> '1' THEN 'voice' END,
          CASE WHEN c.disclose_fax <> '1' THEN 'fax' END,
          CASE WHEN c.disclose_email <> '1' THEN 'email' END) AS withhold
      FROM contact c
      CROSS JOIN (SELECT '-' || COALESCE(max(value), 'RXX') AS suffix FROM settings WHERE name = 'handle') s
      LEFT JOIN LATERAL (SELECT * FROM contact_postalinfo WHERE contact_id = c.id ORDER BY type LIMIT 1) p ON TRUE
      WHERE {changed}
    changed: c.crdate >= {since} OR c.lastupdate >= {since} OR c.redate >= {since} OR c.acdate >= {since}

  # Hosts. Namingo has no index on domain_host_map.host_id, and a join needs none.
  - rows: |
      SELECT h.name AS nameserver, 'H' || h.id || s.suffix AS handle,
        (SELECT string_agg(addr, ',' ORDER BY addr) FROM host_addr WHERE host_id = h.id) AS addresses,
        COALESCE((SELECT string_agg(status, ',' ORDER BY status) FROM host_status
                  WHERE host_id = h.id AND status NOT IN ('ok', 'linked')), 'ok')
          || CASE WHEN count(m.host_id) > 0 THEN ',linked' ELSE '' END AS status
      FROM host h
      CROSS JOIN (SELECT '-' || COALESCE(max(value), 'RXX') AS suffix FROM settings WHERE name = 'handle') s
      LEFT JOIN domain_host_map m ON m.host_id = h.id
      WHERE {changed}
      GROUP BY h.id, s.suffix
    changed: h.crdate >= {since} OR h.lastupdate >= {since}

  # Domains.
  - rows: |
      SELECT d.name AS domain, 'D' || d.id || s.suffix AS handle,
        d.crdate AS created, d.exdate AS expires, d.lastupdate AS updated, d.trdate AS transferred,
        COALESCE(NULLIF(concat_ws(',',
          (SELECT string_agg(status, ',' ORDER BY status) FROM domain_status WHERE domain_id = d.id AND status <> 'ok'),
          d.rgpstatus), ''), 'ok') AS status,
        COALESCE(NULLIF(r.iana_id, 0)::text, 'R' || r.id || s.suffix) AS registrar,
        'C' || d.registrant || s.suffix AS registrant, c.admin, c.tech, c.billing,
        (SELECT string_agg(h.name, ',' ORDER BY h.name)
         FROM domain_host_map m JOIN host h ON h.id = m.host_id WHERE m.domain_id = d.id) AS nameservers,
        (SELECT string_agg(concat_ws(' ', keytag, alg, digesttype, digest), ',' ORDER BY keytag, digest)
         FROM secdns WHERE domain_id = d.id AND digest <> '') AS ds
      FROM domain d
      JOIN registrar r ON r.id = d.clid
      CROSS JOIN (SELECT '-' || COALESCE(max(value), 'RXX') AS suffix FROM settings WHERE name = 'handle') s
      CROSS JOIN LATERAL (
        SELECT string_agg('C' || contact_id || s.suffix, ',' ORDER BY contact_id) FILTER (WHERE type = 'admin') AS admin,
          string_agg('C' || contact_id || s.suffix, ',' ORDER BY contact_id) FILTER (WHERE type = 'tech') AS tech,
          string_agg('C' || contact_id || s.suffix, ',' ORDER BY contact_id) FILTER (WHERE type = 'billing') AS billing
        FROM domain_contact_map WHERE domain_id = d.id) c
      WHERE {changed}
    changed: d.crdate >= {since} OR d.lastupdate >= {since} OR d.redate >= {since} OR d.acdate >= {since}
