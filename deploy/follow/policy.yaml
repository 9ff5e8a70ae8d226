# A start for a gTLD registry's public service. Put in your own terms, and see docs/policy.md.

profile: gtld                  # which refuses plain HTTP
trusted-proxies: [127.0.0.1]   # the balancers that end TLS, unless the node has --tls-cert

notices:
  - title: Terms of Service
    description: [Use of this service is subject to the terms of service.]
    links:
      - {rel: terms-of-service, href: "https://nic.example/terms", type: text/html}

tiers:
  anonymous:
    searches: [domains, nameservers]
    max-results: 1000
    rate: {per-second: 10, burst: 50}
    redact:
      fields: [fn, org, email, tel, adr]
      except-roles: [registrar, abuse]
