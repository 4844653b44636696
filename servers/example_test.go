package servers_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pmcdb/pmcdb/servers"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func ExampleOpenLocal() {
	local, err := servers.OpenLocal(servers.Config{}) // in memory
	if err != nil {
		log.Fatal(err)
	}
	defer local.Close()
	_, iws := local.As(wire.Caller{Role: wire.RoleAdmin})
	snapshot, err := iws.Begin(context.Background(), &wire.BeginRequest{})
	fmt.Println(snapshot.GetVersion(), err)
	// Output: 1 <nil>
}
