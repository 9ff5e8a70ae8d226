# Follows a Namingo registry (v1.0.32) on MariaDB. It needs only SELECT:
#
#   REGISTRY_DB=mysql://rdap:PASSWORD@db.example/registry \
#     rdapid serve --follow namingo-mariadb.yaml --policy policy.yaml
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
      SELECT COALESCE(NULLIF(r.iana_id, 0), CONCAT('R', r.id, s.suffix)) AS entity,
        'registrar' AS roles, r.name, NULLIF(r.iana_id, 0) AS iana_id, r.url, r.rdap_server AS rdap_url, r.email,
        o.voice, o.fax, o.street1, o.street2, o.street3, o.city, o.sp AS region, o.pc AS postcode, o.cc,
        COALESCE(CONCAT(a.first_name, ' ', a.last_name), r.name) AS `abuse.name`,
        r.abuse_email AS `abuse.email`, r.abuse_phone AS `abuse.voice`
      FROM registrar r
      CROSS JOIN (SELECT CONCAT('-', COALESCE(MAX(value), 'RXX')) AS suffix FROM settings WHERE name = 'handle') s
      LEFT JOIN registrar_contact o ON o.registrar_id = r.id AND o.type = 'owner'
      LEFT JOIN registrar_contact a ON a.registrar_id = r.id AND a.type = 'abuse'

  # Contacts, with the international form of the address if there is one.
  # The flags are enums, which equal a number by their position: compare them with strings.
  - rows: |
      SELECT CONCAT('C', c.id, s.suffix) AS entity,
        p.name, p.org, p.street1, p.street2, p.street3, p.city, p.sp AS region, p.pc AS postcode, p.cc, c.email,
        CONCAT(NULLIF(c.voice, ''), COALESCE(CONCAT(' x', NULLIF(c.voice_x, 0)), '')) AS voice,
        CONCAT(NULLIF(c.fax, ''), COALESCE(CONCAT(' x', NULLIF(c.fax_x, 0)), '')) AS fax,
        (SELECT GROUP_CONCAT(status ORDER BY CONCAT(status)) FROM contact_status WHERE contact_id = c.id AND status <> 'ok') AS status,
        CONCAT_WS(',',
          IF(IF(p.type = 'int', p.disclose_name_int, p.disclose_name_loc) <> '1', 'fn', NULL),
          IF(IF(p.type = 'int', p.disclose_org_int, p.disclose_org_loc) <> '1', 'org', NULL),
          IF(IF(p.type = 'int', p.disclose_addr_int, p.disclose_addr_loc) <> '1', 'adr', NULL),
          IF(c.disclose_voice <> '1', 'voice', NULL),
          IF(c.disclose_fax <> '1', 'fax', NULL),
          IF(c.disclose_email <> '1', 'email', NULL)) AS withhold
      FROM contact c
      CROSS JOIN (SELECT CONCAT('-', COALESCE(MAX(value), 'RXX')) AS suffix FROM settings WHERE name = 'handle') s
      LEFT JOIN contact_postalInfo p ON p.id = (SELECT id FROM contact_postalInfo WHERE contact_id = c.id ORDER BY type LIMIT 1)
      WHERE {changed}
    changed: c.crdate >= {since} OR c.lastupdate >= {since} OR c.redate >= {since} OR c.acdate >= {since}

  # Hosts.
  - rows: |
      SELECT h.name AS nameserver, CONCAT('H', h.id, s.suffix) AS handle,
        (SELECT GROUP_CONCAT(addr ORDER BY addr) FROM host_addr WHERE host_id = h.id) AS addresses,
        CONCAT(COALESCE((SELECT GROUP_CONCAT(status ORDER BY CONCAT(status)) FROM host_status
                         WHERE host_id = h.id AND status NOT IN ('ok', 'linked')), 'ok'),
          IF((SELECT 1 FROM domain_host_map WHERE host_id = h.id LIMIT 1), ',linked', '')) AS status
      FROM host h
      CROSS JOIN (SELECT CONCAT('-', COALESCE(MAX(value), 'RXX')) AS suffix FROM settings WHERE name = 'handle') s
      WHERE {changed}
    changed: h.crdate >= {since} OR h.lastupdate >= {since}

  # Domains.
  - rows: |
      SELECT d.name AS domain, CONCAT('D', d.id, s.suffix) AS handle,
        d.crdate AS created, d.exdate AS expires, d.lastupdate AS updated, d.trdate AS transferred,
        COALESCE(NULLIF(CONCAT_WS(',',
          (SELECT GROUP_CONCAT(status ORDER BY CONCAT(status)) FROM domain_status WHERE domain_id = d.id AND status <> 'ok'),
          d.rgpstatus), ''), 'ok') AS status,
        COALESCE(NULLIF(r.iana_id, 0), CONCAT('R', r.id, s.suffix)) AS registrar,
        CONCAT('C', d.registrant, s.suffix) AS registrant,
        (SELECT GROUP_CONCAT('C', contact_id, s.suffix ORDER BY contact_id)
         FROM domain_contact_map WHERE domain_id = d.id AND type = 'admin') AS admin,
        (SELECT GROUP_CONCAT('C', contact_id, s.suffix ORDER BY contact_id)
         FROM domain_contact_map WHERE domain_id = d.id AND type = 'tech') AS tech,
        (SELECT GROUP_CONCAT('C', contact_id, s.suffix ORDER BY contact_id)
         FROM domain_contact_map WHERE domain_id = d.id AND type = 'billing') AS billing,
        (SELECT GROUP_CONCAT(h.name ORDER BY h.name)
         FROM domain_host_map m JOIN host h ON h.id = m.host_id WHERE m.domain_id = d.id) AS nameservers,
        (SELECT GROUP_CONCAT(CONCAT_WS(' ', keytag, alg, digesttype, digest) ORDER BY keytag, digest)
         FROM secdns WHERE domain_id = d.id AND digest <> '') AS ds
      FROM domain d
      JOIN registrar r ON r.id = d.clid
      CROSS JOIN (SELECT CONCAT('-', COALESCE(MAX(value), 'RXX')) AS suffix FROM settings WHERE name = 'handle') s
      WHERE {changed}
    changed: d.crdate >= {since} OR d.lastupdate >= {since} OR d.redate >= {since} OR d.acdate >= {since}
