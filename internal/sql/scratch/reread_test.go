package scratch

import "testing"

func TestSchemaFlagIsKnown(t *testing.T) {
	if !flagIsKnown() {
		t.Error("this SQLite keeps its schema flag elsewhere: update connection_head in hooks.c")
	}
}
