package collector

import (
	"fmt"
	"os"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// heapSample is allocated, so that its address tells where the heap is.
var heapSample = new([64]*byte)

// useHugePages asks the kernel to back the well-filled parts of the heap with
// huge pages. A search reads all over the heap, and with small pages most of
// those reads first miss the processor's table of pages. It is only advice:
// kernels before 6.1 refuse it, and the contents never change.
func useHugePages() {
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return
	}
	heapSample = new([64]*byte)
	// The runtime grows its heap upwards within one such region.
	const regionBits = 40
	region := uint64(uintptr(unsafe.Pointer(heapSample))) >> regionBits
	for line := range strings.Lines(string(maps)) {
		var start, end uint64
		var access string
		if _, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &access); err != nil || access != "rw-p" || start>>regionBits != region {
			continue
		}
		for at := (start + hugePage - 1) / hugePage * hugePage; at+hugePage <= end; at += hugePage {
			if mostlyResident(uintptr(at)) {
				_, _, _ = unix.Syscall(unix.SYS_MADVISE, uintptr(at), hugePage, unix.MADV_COLLAPSE)
			}
		}
	}
}

// mostlyResident keeps huge pages from bringing back much memory that was returned.
func mostlyResident(address uintptr) bool {
	pages := make([]byte, max(hugePage/os.Getpagesize(), 1))
	if _, _, errno := unix.Syscall(unix.SYS_MINCORE, address, hugePage, uintptr(unsafe.Pointer(&pages[0]))); errno != 0 {
		return false
	}
	resident := 0
	for _, page := range pages {
		resident += int(page & 1)
	}
	return 2*resident > len(pages)
}
