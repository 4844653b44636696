package keyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
)

// maxSize is far above any real file, and stops a wrong path from filling memory.
const maxSize = 4 << 20

// ErrNewerFormat means that a later release wrote the file.
var ErrNewerFormat = errors.New("it has a newer format: upgrade pmcdb")

// Header opens every document.
type Header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// A Document is the plain content of a file, with what is needed to write it back.
type Document struct {
	// Name is the file's path, or a description if it has none.
	Name string
	JSON []byte
	// Passphrase is empty if the file had none.
	Passphrase string
}

// Read returns a file's bytes as they are stored.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if len(data) > maxSize {
		return nil, fmt.Errorf("%s is too large to be a key file or a profile", path)
	}
	return data, err
}

// Decode fills into from a document that has the wanted format, at that
// version or an older one.
func Decode[T any](doc Document, want Header, into *T) error {
	// Some editors add a byte-order mark.
	data := bytes.TrimPrefix(doc.JSON, []byte("\uFEFF"))
	var got Header
	if err := json.Unmarshal(data, &got); err != nil || got.Format == "" || got.Version < 1 {
		return fmt.Errorf("%s is not a %s, or is damaged", doc.Name, want.Format)
	}
	if got.Format != want.Format {
		return fmt.Errorf("%s is a %q, not a %s", doc.Name, got.Format, want.Format)
	}
	if got.Version > want.Version {
		return fmt.Errorf("%s has version %d: %w", doc.Name, got.Version, ErrNewerFormat)
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s is a damaged %s: %w", doc.Name, want.Format, err)
	}
	return nil
}

// Encode returns the bytes to store for content, under a passphrase unless it is empty.
func Encode[T any](content *T, passphrase string) ([]byte, error) {
	data, err := json.MarshalIndent(content, "", "  ")
	if err != nil {
		return nil, err
	}
	return Lock(append(data, '\n'), passphrase)
}
