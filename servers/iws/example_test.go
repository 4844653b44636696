package iws_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pmcdb/pmcdb/servers/iws"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Every call needs a caller, which a gRPC server takes from the certificate.
func ExampleNew() {
	ctx := context.Background()
	store, err := iws.OpenSQLite("")
	if err != nil {
		log.Fatal(err)
	}
	service, err := iws.New(ctx, iws.Config{Store: store})
	if err != nil {
		log.Fatal(err)
	}
	defer service.Close()
	_, err = service.Begin(wire.WithCaller(ctx, wire.Caller{Role: wire.RoleSSS}), &wire.BeginRequest{})
	fmt.Println(err)
	// Output: permission denied: this call is not for the role "sss"
}
