package ingest

import (
	"bytes"
	"regexp"
	"strings"
)

// format is a kind of file. One that cannot be read has only a name, which
// says what to do about it.
type format struct {
	name string
	read func(*reader)
}

var (
	jsonFormat   = format{"RDAP JSON", (*reader).readJSON}
	escrowFormat = format{"XML", (*reader).readDeposit}
	zoneFormat   = format{"a zone file", (*reader).readZone}
	statsFormat  = format{"RIR statistics", (*reader).readStatistics}
	rpslFormat   = format{"RPSL", (*reader).readRPSL}

	encryptedFormat = format{name: "encrypted or signed OpenPGP data, such as a .ryde escrow deposit: decrypt and unpack it first"}
)

// foreignFormats are told by the bytes at an offset.
var foreignFormats = []struct {
	offset      int
	magic, name string
}{
	{0, "-----BEGIN PGP", encryptedFormat.name},
	{0, "PK\x03\x04", "a zip archive: unpack it first"},
	{257, "ustar\x00", "a tar archive: unpack it first"},
	{257, "ustar  \x00", "a tar archive: unpack it first"},
	{4, "1AY&SY", "bzip2 data: unpack it first, or use gzip or zstd"},
	{0, "\xfd7zXZ", "xz data: unpack it first, or use gzip or zstd"},
	{0, "\x1f\x8b", "compressed twice: unpack it once first"},
}

// openPGPTags are the first bytes of the packets that open an OpenPGP message.
const openPGPTags = "\x84\x85\x86\x8c\x8d\x90\xa3\xc1\xc3\xc4\xc8"

var (
	statsLine = regexp.MustCompile(`^[^|]*\|[^|]*\|[^|]*\|[^|]*\|[^|]*\|`)
	// zoneLine is a directive, or an owner followed by a class or a common type.
	zoneLine = regexp.MustCompile(`(?i)^\$(ORIGIN|TTL|INCLUDE|GENERATE)\s|^[^\s"{]*\s+(\d\w*\s+)?(IN\s+(\d\w*\s+)?)?(SOA[\s(]|NS\s+\S+\s*(;|$)|(DS|A|MX|DNSKEY|NSEC3|NSEC3PARAM)\s+\d|AAAA\s+\w*:|TXT\s+"|RRSIG\s|TYPE\d+\s+\\#)|^[^\s"{]*\s+\d+\s+IN\s+[A-Z]\w*\s`)
)

// detectFormat looks at the start of the text and consumes nothing. Unknown
// text counts as JSON, whose reader can find good lines after a bad one.
func detectFormat(in *window) format {
	in.need(512)
	for _, foreign := range foreignFormats {
		if bytes.HasPrefix(in.text[min(foreign.offset, len(in.text)):], []byte(foreign.magic)) {
			return format{name: foreign.name}
		}
	}
	if len(in.text) > 0 && strings.IndexByte(openPGPTags, in.text[0]) >= 0 && bytes.ContainsAny(in.text[:min(8, len(in.text))], "\x01\x03\x04\x05\x06") {
		return encryptedFormat
	}
	if !bytes.HasPrefix(in.text, []byte{'{'}) {
		if in.need(windowSize); isRPSL(in.text) {
			return rpslFormat
		}
	}
	// A few lines are tried, so that a title or one damaged record does not hide the format.
	tries := 5
	seen := 0
	for line := range bytes.Lines(in.text) {
		seen += len(line)
		switch content := bytes.TrimLeft(line, " \t\n"+byteOrderMark); {
		case (bytes.HasPrefix(content, []byte{';'}) || isHostRemark(content)) && (isTransferComment(content) || seen >= windowSize):
			return zoneFormat
		case len(content) == 0 || content[0] == ';' || content[0] == '#' || isHostRemark(content):
			continue
		case content[0] == '{' || content[0] == '[' || content[0] == recordSeparator:
			return jsonFormat
		case content[0] == '<':
			return escrowFormat
		case zoneLine.Match(line):
			return zoneFormat
		case statsLine.Match(content):
			return statsFormat
		}
		if tries--; tries == 0 {
			break
		}
	}
	return jsonFormat
}
