#include "textflag.h"

// Fills a register with one byte.
#define REPEAT(byte, into) \
	MOVQ $(byte*0x0101010101010101), AX; \
	MOVQ AX, into; \
	PUNPCKLQDQ into, into

// Adds to mask, from bit at on, which of the 16 bytes in X0 equal those in wanted.
#define FIND(wanted, at, mask) \
	MOVO X0, X1; \
	PCMPEQB wanted, X1; \
	PMOVMSKB X1, AX; \
	SHLQ $at, AX; \
	ORQ AX, mask

// Setting bit 0x20 turns square brackets into curly ones.
#define SIXTEEN(at) \
	MOVOU at(SI), X0; \
	FIND(X2, at, R8); \
	FIND(X3, at, R9); \
	POR X6, X0; \
	FIND(X4, at, R10); \
	FIND(X5, at, R11)

TEXT ·classify(SB), NOSPLIT, $0-40
	MOVQ block+0(FP), SI
	REPEAT(0x22, X2) // "
	REPEAT(0x5c, X3) // backslash
	REPEAT(0x7b, X4) // {
	REPEAT(0x7d, X5) // }
	REPEAT(0x20, X6)
	XORL R8, R8
	XORL R9, R9
	XORL R10, R10
	XORL R11, R11
	SIXTEEN(0)
	SIXTEEN(16)
	SIXTEEN(32)
	SIXTEEN(48)
	MOVQ R8, quotes+8(FP)
	MOVQ R9, backslashes+16(FP)
	MOVQ R10, opening+24(FP)
	MOVQ R11, closing+32(FP)
	RET
