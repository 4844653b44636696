//go:build !purego

#include "textflag.h"

// NEXTKEY turns the round key in X0 into the next one, and stores it.
#define NEXTKEY(constant, offset) \
	AESKEYGENASSIST $constant, X0, X1; \
	PSHUFD $0xff, X1, X1; \
	MOVO X0, X2; \
	PSLLO $4, X2; \
	PXOR X2, X0; \
	MOVO X0, X2; \
	PSLLO $8, X2; \
	PXOR X2, X0; \
	PXOR X1, X0; \
	MOVOU X0, offset(AX)

// func expandKey(keys *roundKeys, key *[16]byte)
TEXT ·expandKey(SB), NOSPLIT, $0-16
	MOVQ  keys+0(FP), AX
	MOVQ  key+8(FP), BX
	MOVOU (BX), X0
	MOVOU X0, (AX)
	NEXTKEY(0x01, 16)
	NEXTKEY(0x02, 32)
	NEXTKEY(0x04, 48)
	NEXTKEY(0x08, 64)
	NEXTKEY(0x10, 80)
	NEXTKEY(0x20, 96)
	NEXTKEY(0x40, 112)
	NEXTKEY(0x80, 128)
	NEXTKEY(0x1b, 144)
	NEXTKEY(0x36, 160)
	RET

// The loops take in at BX, src at SI and dst at DI, with DX counting up to CX.
// Successive turns are independent, so the processor overlaps them.

// func encryptXORNarrow(keys *roundKeys, dst, src, in *byte, size int)
TEXT ·encryptXORNarrow(SB), NOSPLIT, $0-40
	MOVQ  keys+0(FP), AX
	MOVQ  dst+8(FP), DI
	MOVQ  src+16(FP), SI
	MOVQ  in+24(FP), BX
	MOVQ  size+32(FP), CX
	XORQ  DX, DX
	MOVOU 0(AX), X2
	MOVOU 16(AX), X3
	MOVOU 32(AX), X4
	MOVOU 48(AX), X5
	MOVOU 64(AX), X6
	MOVOU 80(AX), X7
	MOVOU 96(AX), X8
	MOVOU 112(AX), X9
	MOVOU 128(AX), X10
	MOVOU 144(AX), X11
	MOVOU 160(AX), X12

block:
	MOVOU      (BX)(DX*1), X0
	MOVOU      (SI)(DX*1), X1
	PXOR       X2, X0
	AESENC     X3, X0
	AESENC     X4, X0
	AESENC     X5, X0
	AESENC     X6, X0
	AESENC     X7, X0
	AESENC     X8, X0
	AESENC     X9, X0
	AESENC     X10, X0
	AESENC     X11, X0
	AESENCLAST X12, X0
	PXOR       X1, X0
	MOVOU      X0, (DI)(DX*1)
	ADDQ       $16, DX
	CMPQ       DX, CX
	JB         block
	RET

#define FOUR(op, key) \
	op key, Y0, Y0; \
	op key, Y1, Y1; \
	op key, Y2, Y2; \
	op key, Y3, Y3

// func encryptXORDouble(keys *roundKeys, dst, src, in *byte, size int)
TEXT ·encryptXORDouble(SB), NOSPLIT, $0-40
	MOVQ           keys+0(FP), AX
	MOVQ           dst+8(FP), DI
	MOVQ           src+16(FP), SI
	MOVQ           in+24(FP), BX
	MOVQ           size+32(FP), CX
	XORQ           DX, DX
	VBROADCASTI128 0(AX), Y4
	VBROADCASTI128 16(AX), Y5
	VBROADCASTI128 32(AX), Y6
	VBROADCASTI128 48(AX), Y7
	VBROADCASTI128 64(AX), Y8
	VBROADCASTI128 80(AX), Y9
	VBROADCASTI128 96(AX), Y10
	VBROADCASTI128 112(AX), Y11
	VBROADCASTI128 128(AX), Y12
	VBROADCASTI128 144(AX), Y13
	VBROADCASTI128 160(AX), Y14

blocks:
	VPXOR   0(BX)(DX*1), Y4, Y0
	VPXOR   32(BX)(DX*1), Y4, Y1
	VPXOR   64(BX)(DX*1), Y4, Y2
	VPXOR   96(BX)(DX*1), Y4, Y3
	FOUR(VAESENC, Y5)
	FOUR(VAESENC, Y6)
	FOUR(VAESENC, Y7)
	FOUR(VAESENC, Y8)
	FOUR(VAESENC, Y9)
	FOUR(VAESENC, Y10)
	FOUR(VAESENC, Y11)
	FOUR(VAESENC, Y12)
	FOUR(VAESENC, Y13)
	FOUR(VAESENCLAST, Y14)
	VPXOR   0(SI)(DX*1), Y0, Y0
	VPXOR   32(SI)(DX*1), Y1, Y1
	VPXOR   64(SI)(DX*1), Y2, Y2
	VPXOR   96(SI)(DX*1), Y3, Y3
	VMOVDQU Y0, 0(DI)(DX*1)
	VMOVDQU Y1, 32(DI)(DX*1)
	VMOVDQU Y2, 64(DI)(DX*1)
	VMOVDQU Y3, 96(DI)(DX*1)
	ADDQ    $128, DX
	CMPQ    DX, CX
	JB      blocks
	VZEROUPPER
	RET

#define ALL(op, key) \
	op key, Z0, Z0; \
	op key, Z1, Z1; \
	op key, Z2, Z2; \
	op key, Z3, Z3

// func encryptXORWide(keys *roundKeys, dst, src, in *byte, size int)
TEXT ·encryptXORWide(SB), NOSPLIT, $0-40
	MOVQ            keys+0(FP), AX
	MOVQ            dst+8(FP), DI
	MOVQ            src+16(FP), SI
	MOVQ            in+24(FP), BX
	MOVQ            size+32(FP), CX
	XORQ            DX, DX
	VBROADCASTI32X4 0(AX), Z4
	VBROADCASTI32X4 16(AX), Z5
	VBROADCASTI32X4 32(AX), Z6
	VBROADCASTI32X4 48(AX), Z7
	VBROADCASTI32X4 64(AX), Z8
	VBROADCASTI32X4 80(AX), Z9
	VBROADCASTI32X4 96(AX), Z10
	VBROADCASTI32X4 112(AX), Z11
	VBROADCASTI32X4 128(AX), Z12
	VBROADCASTI32X4 144(AX), Z13
	VBROADCASTI32X4 160(AX), Z14

blocks:
	VPXORQ    0(BX)(DX*1), Z4, Z0
	VPXORQ    64(BX)(DX*1), Z4, Z1
	VPXORQ    128(BX)(DX*1), Z4, Z2
	VPXORQ    192(BX)(DX*1), Z4, Z3
	ALL(VAESENC, Z5)
	ALL(VAESENC, Z6)
	ALL(VAESENC, Z7)
	ALL(VAESENC, Z8)
	ALL(VAESENC, Z9)
	ALL(VAESENC, Z10)
	ALL(VAESENC, Z11)
	ALL(VAESENC, Z12)
	ALL(VAESENC, Z13)
	ALL(VAESENCLAST, Z14)
	VPXORQ    0(SI)(DX*1), Z0, Z0
	VPXORQ    64(SI)(DX*1), Z1, Z1
	VPXORQ    128(SI)(DX*1), Z2, Z2
	VPXORQ    192(SI)(DX*1), Z3, Z3
	VMOVDQU64 Z0, 0(DI)(DX*1)
	VMOVDQU64 Z1, 64(DI)(DX*1)
	VMOVDQU64 Z2, 128(DI)(DX*1)
	VMOVDQU64 Z3, 192(DI)(DX*1)
	ADDQ      $256, DX
	CMPQ      DX, CX
	JB        blocks
	VZEROUPPER
	RET
