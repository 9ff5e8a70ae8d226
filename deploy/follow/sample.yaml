# Follows the registry of sample.sql. docs/follow.md explains each part.

database: ${REGISTRY_DB}
every: 1s

sources:
  - rows: |
      SELECT id AS entity, id AS iana_id, name, url, rdap_url,
        abuse_email AS "abuse.email", abuse_phone AS "abuse.voice"
      FROM registrars

  - rows: |
      SELECT 'C' || id || '-SAMPLE' AS entity, name, email, city, country AS cc,
        CASE WHEN private THEN 'fn, email, adr' END AS withhold
      FROM contacts WHERE {changed}
    changed: updated >= {since}

  - rows: |
      SELECT name AS domain, 'D' || id || '-SAMPLE' AS handle, status, nameservers, NULL AS ds,
        registrar, 'C' || registrant || '-SAMPLE' AS registrant, created, expires, updated
      FROM domains WHERE {changed}
    changed: updated >= {since}
    deleted: SELECT name AS domain FROM deleted_domains WHERE at >= {since}
