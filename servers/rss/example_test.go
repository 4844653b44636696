package rss_test

import (
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/servers/rss"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Only the SSS may have a group shuffled.
func ExampleNew() {
	service := rss.New(rss.Config{})
	ctx := wire.WithCaller(context.Background(), wire.Caller{Role: wire.RoleAdmin})
	fmt.Println(service.Shuffle(ctx, wire.Messages(&wire.Records{}), func(*wire.Records) error { return nil }))
	// Output: permission denied: this call is not for the role "admin"
}
