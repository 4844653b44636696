package sss_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pmcdb/pmcdb/servers/sss"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// The SSS keeps its own list of users, and needs no other server to refuse one.
func ExampleNew() {
	ctx := context.Background()
	store, err := sss.OpenSQLite("")
	if err != nil {
		log.Fatal(err)
	}
	service, err := sss.New(ctx, sss.Config{Store: store, ManualCollection: true})
	if err != nil {
		log.Fatal(err)
	}
	defer service.Close()
	_, err = service.Check(wire.WithCaller(ctx, wire.Caller{Role: wire.RoleUser, User: "eve"}), &wire.Empty{})
	fmt.Println(err)
	// Output: permission denied: unknown user; ask the admin to check this server, or for a new profile
}
