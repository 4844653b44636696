package keyfile

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
)

func TestPassphrase(t *testing.T) {
	f := New()
	stored, err := Encode(f, "right")
	if err != nil || bytes.Contains(stored, []byte("s1\"")) {
		t.Fatalf("%v: %s", err, stored)
	}
	for passphrase, want := range map[string]error{"": ErrNeedPassphrase, "wrong": ErrWrongPassphrase} {
		if _, err := Unlock("k", stored, passphrase); !errors.Is(err, want) {
			t.Errorf("%q: got %v", passphrase, err)
		}
	}
	doc, err := Unlock("k", stored, "right")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := Parse(doc); err != nil || !slices.Equal(got.Keys, f.Keys) {
		t.Errorf("the keys changed: %v", err)
	}
}

func TestBadFiles(t *testing.T) {
	for content, want := range map[string]string{
		``:                                       "not a pmcdb key file",
		`junk`:                                   "not a pmcdb key file",
		`{"format":"pmcdb profile","version":1}`: `is a "pmcdb profile"`,
		`{"format":"pmcdb key file","version":2,"keys":7}`:                              "upgrade pmcdb",
		`{"format":"pmcdb key file","version":1}`:                                       "holds no key",
		`{"format":"pmcdb key file","version":1,"keys":[{"generation":1,"s1":"AAAA"}]}`: "damaged",
	} {
		if _, err := Parse(Document{Name: "k", JSON: []byte(content)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", content, err, want)
		}
	}
}

func TestMergeKeepsOwnKeysInOrder(t *testing.T) {
	one, two, three := scheme.NewKeys(1), scheme.NewKeys(2), scheme.NewKeys(3)
	got := Ring{one, three}.Merge(Ring{two, scheme.NewKeys(3)})
	if !slices.Equal(got, Ring{one, two, three}) {
		t.Error("wrong keys after the merge")
	}
}
