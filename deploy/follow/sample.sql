-- A small registry, for docker-compose.yml. sample.yaml follows it.

CREATE TABLE registrars (
  id          integer PRIMARY KEY, -- the IANA ID
  name        text NOT NULL,
  url         text NOT NULL,
  rdap_url    text NOT NULL,
  abuse_email text NOT NULL,
  abuse_phone text NOT NULL
);

CREATE TABLE contacts (
  id      serial PRIMARY KEY,
  name    text NOT NULL,
  email   text NOT NULL,
  city    text,
  country char(2),
  private boolean NOT NULL DEFAULT false,
  updated timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE domains (
  id          serial PRIMARY KEY,
  name        text NOT NULL UNIQUE,
  registrar   integer NOT NULL REFERENCES registrars,
  registrant  integer REFERENCES contacts,
  status      text[] NOT NULL DEFAULT '{ok}',
  nameservers text[] NOT NULL DEFAULT '{}',
  created     timestamptz NOT NULL DEFAULT now(),
  expires     timestamptz NOT NULL DEFAULT now() + interval '1 year',
  updated     timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON contacts (updated);
CREATE INDEX ON domains (updated);

-- Polls find a change by its stamp, and a deletion in this log. Without them, the next comparison does.
CREATE TABLE deleted_domains (name text NOT NULL, at timestamptz NOT NULL DEFAULT now());
CREATE INDEX ON deleted_domains (at);

CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS $$
  BEGIN NEW.updated = now(); RETURN NEW; END $$;
CREATE TRIGGER stamp BEFORE UPDATE ON contacts FOR EACH ROW EXECUTE FUNCTION stamp();
CREATE TRIGGER stamp BEFORE UPDATE ON domains FOR EACH ROW EXECUTE FUNCTION stamp();

CREATE FUNCTION log_deletion() RETURNS trigger LANGUAGE plpgsql AS $$
  BEGIN INSERT INTO deleted_domains VALUES (OLD.name); RETURN NULL; END $$;
CREATE TRIGGER log_deletion AFTER DELETE OR UPDATE OF name ON domains FOR EACH ROW EXECUTE FUNCTION log_deletion();

INSERT INTO registrars VALUES
  (9995, 'North Registrar', 'https://north.example', 'https://rdap.north.example/', 'abuse@north.example', '+1.2025550101'),
  (9996, 'South Registrar', 'https://south.example', 'https://rdap.south.example/', 'abuse@south.example', '+1.2025550102');
INSERT INTO contacts (name, email, city, country, private) VALUES
  ('Example Bakery', 'hello@bakery.example', 'Lyon', 'FR', false),
  ('Example Library', 'desk@library.example', 'Oslo', 'NO', false),
  ('Example Gardener', 'me@garden.example', 'Cork', 'IE', true);
INSERT INTO domains (name, registrar, registrant, nameservers) VALUES
  ('bakery.example', 9995, 1, '{ns1.north.example,ns2.north.example}'),
  ('library.example', 9995, 2, '{ns1.north.example,ns2.north.example}'),
  ('garden.example', 9996, 3, '{ns1.south.example,ns2.south.example}');

CREATE ROLE rdap LOGIN PASSWORD 'sample';
GRANT SELECT ON ALL TABLES IN SCHEMA public TO rdap;
