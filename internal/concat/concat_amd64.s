#include "textflag.h"

// A masked load or store touches only the bytes that its mask names.
TEXT ·copyParts(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ parts_base+8(FP), BX
	MOVQ parts_len+16(FP), DX
	MOVQ $-1, R8
	XORL R9, R9

part:
	SUBQ $1, DX
	JCS  done
	MOVQ 0(BX), SI // its start
	MOVQ 8(BX), CX // its length
	ADDQ $16, BX
	CMPQ CX, $128
	JHI  long

last:
	BZHIQ      CX, R8, AX
	KMOVQ      AX, K1
	MOVQ       CX, AX
	SUBQ       $64, AX
	CMOVQCS    R9, AX
	BZHIQ      AX, R8, AX
	KMOVQ      AX, K2
	VMOVDQU8.Z (SI), K1, Z16
	VMOVDQU8.Z 64(SI), K2, Z17
	VMOVDQU8   Z16, K1, (DI)
	VMOVDQU8   Z17, K2, 64(DI)
	ADDQ       CX, DI
	JMP        part

long:
	VMOVDQU64 (SI), Z16
	VMOVDQU64 64(SI), Z17
	VMOVDQU64 Z16, (DI)
	VMOVDQU64 Z17, 64(DI)
	ADDQ      $128, SI
	ADDQ      $128, DI
	SUBQ      $128, CX
	CMPQ      CX, $128
	JHI       long
	JMP       last

done:
	RET
