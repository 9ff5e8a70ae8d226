package concat

import "golang.org/x/sys/cpu"

// The first processors with AVX-512 slow their clock for it. VBMI2 came with those that do not.
var available = cpu.X86.HasAVX512VBMI2 && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL && cpu.X86.HasBMI2

// copyParts writes the parts from dst on, and nothing else.
//
//go:noescape
func copyParts(dst *byte, parts []string)
