package scratch

import "testing"

func TestMarkIsKnown(t *testing.T) {
	if !flagIsKnown() {
		t.Error("this SQLite keeps its schema changedFlag elsewhere: update connection_head in hooks.c")
	}
}
