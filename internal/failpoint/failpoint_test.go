package failpoint_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/pmcdb/pmcdb/internal/failpoint"
)

var point = failpoint.New("test.point")

func TestAPointIsInertUnlessSet(t *testing.T) {
	before := point.Hit()
	restore := failpoint.Set(errors.New)
	during := point.Hit()
	restore()
	if after := point.Hit(); before != nil || after != nil || during == nil || during.Error() != "test.point" {
		t.Errorf("before %v, during %v, after %v", before, during, after)
	}
	if names := failpoint.Names(); !slices.Equal(names, []string{"test.point"}) {
		t.Errorf("names %v", names)
	}
}
