package wire_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pmcdb/pmcdb/servers"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// A tap shows what a server sees.
func ExampleWrapIWS() {
	local, err := servers.OpenLocal(servers.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer local.Close()
	iws := wire.WrapIWS(local.IWS, wire.Hooks{
		Caller: wire.Caller{Role: wire.RoleAdmin},
		Tap: func(_ context.Context, event wire.Event) error {
			fmt.Println(event.Method, event.Message.ProtoReflect().Descriptor().Name())
			return nil
		},
	})
	if _, err := iws.Begin(context.Background(), &wire.BeginRequest{}); err != nil {
		fmt.Println(err)
	}
	// Output:
	// IWS.Begin BeginRequest
	// IWS.Begin Snapshot
}
