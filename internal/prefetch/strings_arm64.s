#include "textflag.h"

TEXT ·Strings(SB), NOSPLIT, $0-24
	MOVD all_base+0(FP), R2
	MOVD all_len+8(FP), R3

string:
	CBZ   R3, done
	SUB   $1, R3
	LDP.P 16(R2), (R0, R1) // its start and length
	ADD   R0, R1
	AND   $~63, R0

line:
	PRFM (R0), PLDL1KEEP
	ADD  $64, R0
	CMP  R1, R0
	BLO  line
	B    string

done:
	RET
