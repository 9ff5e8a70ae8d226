#include "textflag.h"

TEXT ·Strings(SB), NOSPLIT, $0-24
	MOVQ all_base+0(FP), SI
	MOVQ all_len+8(FP), CX

string:
	SUBQ $1, CX
	JCS  done
	MOVQ 0(SI), AX // its start
	MOVQ 8(SI), BX
	ADDQ AX, BX    // its end
	ADDQ $16, SI
	ANDQ $~63, AX

line:
	PREFETCHT0 (AX)
	ADDQ $64, AX
	CMPQ AX, BX
	JCS  line
	JMP  string

done:
	RET
