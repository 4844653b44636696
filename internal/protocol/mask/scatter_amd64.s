//go:build !purego

#include "textflag.h"

// How many records ahead the memory of a place is asked for, and how much of it.
#define AHEAD 16
#define PREFETCHED 256

// func scatterXOR(arrangement, records, pads *byte, positions *uint32, count, width int)
TEXT ·scatterXOR(SB), NOSPLIT, $0-48
	MOVQ    arrangement+0(FP), DI
	MOVQ    records+8(FP), SI
	MOVQ    pads+16(FP), BX
	MOVQ    positions+24(FP), R8
	MOVQ    count+32(FP), CX
	MOVQ    width+40(FP), R9
	MOVQ    $PREFETCHED, R10
	CMPQ    R9, R10
	CMOVQLT R9, R10

record:
	CMPQ  CX, $AHEAD
	JBE   place
	MOVL  (4*AHEAD)(R8), AX
	IMULQ R9, AX
	ADDQ  DI, AX
	LEAQ  -1(AX)(R10*1), DX
	ANDQ  $-64, AX

line:
	PREFETCHT0 (AX)
	ADDQ       $64, AX
	CMPQ       AX, DX
	JBE        line

place:
	MOVL  (R8), AX
	IMULQ R9, AX
	ADDQ  DI, AX
	XORQ  DX, DX

block:
	MOVOU (SI)(DX*1), X0
	MOVOU (BX)(DX*1), X1
	PXOR  X1, X0
	MOVOU X0, (AX)(DX*1)
	ADDQ  $16, DX
	CMPQ  DX, R9
	JB    block
	ADDQ  R9, SI
	ADDQ  R9, BX
	ADDQ  $4, R8
	DECQ  CX
	JNZ   record
	RET
