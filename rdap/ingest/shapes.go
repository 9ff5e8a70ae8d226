package ingest

import (
	"maps"
	"math"

	"github.com/rdapid/rdapid/rdap"
)

// classShapes has every member that RFC 9083 defines, by class. The server owns
// rdapConformance and notices. A member that is not here is kept as it is.
var classShapes = func() [5]*shape {
	var embedded, top [5]*shape
	for _, class := range rdap.Classes() {
		embedded[class], top[class] = new(shape), new(shape)
	}
	// An embedded address is rewritten only if no search could find it.
	defineClasses(embedded, embedded, isAddress)
	defineClasses(top, embedded, isPlainAddress)
	embedded[rdap.Nameserver].convert = nameserverOfName
	embedded[rdap.Entity].convert = entityOfHandle
	return top
}()

func defineClasses(classes, embedded [5]*shape, isRightAddress func([]byte) bool) {
	var (
		text      = &shape{kind: aString}
		texts     = listOf(text)
		boolean   = &shape{kind: aBoolean}
		octet     = numberUpTo(math.MaxUint8)
		short     = numberUpTo(math.MaxUint16)
		autnum    = numberUpTo(math.MaxUint32)
		ldhName   = spelled(isLDHName, respellLDHName)
		uName     = spelled(hasNoALabel, respellUnicodeName)
		address   = spelled(isRightAddress, respellAddress)
		country   = spelled(isCountry, respellCountry)
		languages = &shape{kind: anArray, element: text, orOne: true}

		links     = listOf(objectOf(fields{"value": text, "rel": text, "href": text, "hreflang": languages, "title": text, "media": text, "type": text}))
		events    = listOf(objectOf(fields{"eventAction": eventActions.shape(), "eventActor": text, "eventDate": spelled(isRFC3339, respellDate), "links": links}))
		remark    = objectOf(fields{"title": text, "type": remarkTypes.shape(), "description": texts, "links": links, "lang": text}).or(remarkOfText)
		publicIDs = listOf(objectOf(fields{"type": text, "identifier": text}))

		ds     = objectOf(fields{"keyTag": short, "algorithm": octet, "digestType": octet, "digest": text, "events": events, "links": links}).or(dsOfText)
		key    = objectOf(fields{"flags": short, "protocol": octet, "algorithm": octet, "publicKey": text, "events": events, "links": links}).or(keyOfText)
		dnssec = objectOf(fields{"zoneSigned": boolean, "delegationSigned": boolean, "maxSigLife": numberUpTo(math.MaxUint32), "dsData": listOf(ds), "keyData": listOf(key)})

		variantName = objectOf(fields{"ldhName": ldhName, "unicodeName": uName}).or(variantOfName)
		variant     = objectOf(fields{"relation": listOf(variantRelations.shape()), "idnTable": text, "variantNames": listOf(variantName)})
		addresses   = objectOf(fields{"v4": listOf(addressOfVersion("v4", isRightAddress)), "v6": listOf(addressOfVersion("v6", isRightAddress))}).or(addressesOfList)
	)
	for class, own := range map[rdap.Class]fields{
		rdap.Domain: {
			"ldhName": ldhName, "unicodeName": uName, "variants": listOf(variant), "nameservers": listOf(embedded[rdap.Nameserver]),
			"secureDNS": dnssec, "publicIds": publicIDs, "network": embedded[rdap.Network],
		},
		rdap.Nameserver: {"ldhName": ldhName, "unicodeName": uName, "ipAddresses": addresses},
		rdap.Entity: {
			"vcardArray": {kind: aCard}, "roles": listOf(roles.shape()), "publicIds": publicIDs, "asEventActor": events,
			"networks": listOf(embedded[rdap.Network]), "autnums": listOf(embedded[rdap.Autnum]),
		},
		rdap.Network: {
			"startAddress": address, "endAddress": spelled(isRightAddress, respellEndAddress), "ipVersion": spelled(isIPVersion, respellIPVersion),
			"name": text, "type": text, "country": country, "parentHandle": text,
		},
		rdap.Autnum: {"startAutnum": autnum, "endAutnum": autnum, "name": text, "type": text, "country": country},
	} {
		maps.Copy(own, fields{
			"objectClassName": className(class), "handle": text, "status": listOf(statuses.shape()), "entities": listOf(embedded[rdap.Entity]),
			"remarks": listOf(remark), "links": links, "events": events, "port43": text, "lang": text,
		})
		*classes[class] = *objectOf(own)
	}
}
