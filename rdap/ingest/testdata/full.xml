<?xml version="1.0" encoding="UTF-8"?>
<deposit type="FULL" id="1" xmlns="urn:ietf:params:xml:ns:rde-1.0"
  xmlns:head="urn:ietf:params:xml:ns:rdeHeader-1.0"
  xmlns:d="urn:ietf:params:xml:ns:rdeDomain-1.0"
  xmlns:h="urn:ietf:params:xml:ns:rdeHost-1.0"
  xmlns:c="urn:ietf:params:xml:ns:rdeContact-1.0"
  xmlns:r="urn:ietf:params:xml:ns:rdeRegistrar-1.0"
  xmlns:domain="urn:ietf:params:xml:ns:domain-1.0"
  xmlns:contact="urn:ietf:params:xml:ns:contact-1.0"
  xmlns:sec="urn:ietf:params:xml:ns:secDNS-1.1">
  <watermark>2024-01-07T00:00:00Z</watermark>
  <contents>
    <head:header>
      <head:tld>example</head:tld>
      <head:count uri="urn:ietf:params:xml:ns:rdeDomain-1.0">2</head:count>
    </head:header>
    <d:domain>
      <d:name>alpha.example</d:name>
      <d:roid>D1-EX</d:roid>
      <d:status s="clientTransferProhibited"/>
      <d:rgpStatus s="autoRenewPeriod"/>
      <d:registrant>holder</d:registrant>
      <d:contact type="admin">holder</d:contact>
      <d:ns>
        <domain:hostObj>NS1.alpha.example</domain:hostObj>
        <domain:hostObj>ns.example.net</domain:hostObj>
      </d:ns>
      <d:clID>reg</d:clID>
      <d:crDate>2020-01-02T03:04:05Z</d:crDate>
      <d:exDate>2030-01-02T03:04:05Z</d:exDate>
      <d:secDNS>
        <sec:dsData>
          <sec:keyTag> 12345 </sec:keyTag>
          <sec:alg>13</sec:alg>
          <sec:digestType>2</sec:digestType>
          <sec:digest>abcdef</sec:digest>
        </sec:dsData>
      </d:secDNS>
    </d:domain>
    <d:domain>
      <d:name>xn--bcher-kva.example</d:name>
      <d:roid>D2-EX</d:roid>
      <d:status s="ok"/>
      <d:ns>
        <domain:hostAttr>
          <domain:hostName>ns.xn--bcher-kva.example</domain:hostName>
          <domain:hostAddr ip="v4">192.0.2.7</domain:hostAddr>
        </domain:hostAttr>
      </d:ns>
      <d:secDNS>
        <sec:maxSigLife>600</sec:maxSigLife>
        <sec:keyData>
          <sec:flags>257</sec:flags>
          <sec:protocol>3</sec:protocol>
          <sec:alg>13</sec:alg>
          <sec:pubKey>AAAA
            BBBB</sec:pubKey>
        </sec:keyData>
      </d:secDNS>
    </d:domain>
    <h:host>
      <h:name>ns1.alpha.example</h:name>
      <h:roid>H1-EX</h:roid>
      <h:status s="linked"/>
      <h:addr ip="v4">192.0.2.1</h:addr>
      <h:addr ip="v6">2001:DB8:0:0:0:0:0:1
      </h:addr>
    </h:host>
    <c:contact>
      <c:id>holder</c:id>
      <c:roid>C1-EX</c:roid>
      <c:postalInfo type="loc">
        <contact:name>Hostmaster &amp; Büro</contact:name>
        <contact:org>Example Org</contact:org>
        <contact:addr>
          <contact:street>1 Example Street</contact:street>
          <contact:city>Example City</contact:city>
          <contact:cc>NL</contact:cc>
        </contact:addr>
      </c:postalInfo>
      <c:voice x="9">+1.5555550100</c:voice>
      <c:fax>+1.5555550101</c:fax>
      <c:email>hostmaster@alpha.example</c:email>
      <c:disclose flag="0"><contact:fax/></c:disclose>
    </c:contact>
    <r:registrar>
      <r:id>reg</r:id>
      <r:name>Example Registrar</r:name>
      <r:gurid>9999</r:gurid>
      <r:status>ok</r:status>
    </r:registrar>
  </contents>
</deposit>
