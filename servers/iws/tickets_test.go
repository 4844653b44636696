package iws

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/servers/wire"
)

func TestAnotherReplicasTicketNamesTheRemedy(t *testing.T) {
	issuer, other := newTickets(1, time.Now), newTickets(2, time.Now)
	drawn := &ticket{}
	issuer.draw(drawn)
	for asked, remedy := range map[*tickets]bool{issuer: false, other: true} {
		_, err := asked.take(drawn.random.label[:], usePads)
		if !errors.Is(err, wire.ErrTicket) || strings.Contains(err.Error(), "pmcdb replica") != remedy {
			t.Errorf("replica %d answers %v", asked.replica, err)
		}
	}
}
