package store_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pmcdb/pmcdb/servers/sss"
	"github.com/pmcdb/pmcdb/servers/store"
)

func ExampleSet() {
	ctx := context.Background()
	runs, err := sss.OpenSQLite("")
	if err != nil {
		log.Fatal(err)
	}
	defer runs.Close()
	fmt.Println(runs.Change(ctx, store.Set("note", []byte("kept"))))
	value, err := runs.Value(ctx, "note")
	fmt.Println(string(value), err)
	// Output:
	// <nil>
	// kept <nil>
}
