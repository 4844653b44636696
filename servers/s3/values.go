package s3

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

const (
	valuesFolder = "values/"
	maxSwaps     = 64
)

func (b *bucket) Value(ctx context.Context, name string) ([]byte, error) {
	data, _, err := b.get(ctx, valuesFolder+name)
	return data, err
}

func (b *bucket) Values(ctx context.Context, prefix string) (values []store.Value, err error) {
	err = b.keys(ctx, valuesFolder+prefix, "", func(key string) bool {
		values = append(values, store.Value{Name: strings.TrimPrefix(key, valuesFolder)})
		return true
	})
	for i := 0; i < len(values) && err == nil; i++ {
		values[i].Data, err = b.Value(ctx, values[i].Name)
	}
	return values, err
}

func (b *bucket) Change(ctx context.Context, change store.Change) error {
	for range maxSwaps {
		old, tag, err := b.get(ctx, valuesFolder+change.Name)
		if err != nil {
			return err
		}
		data, err := change.Apply(old)
		if err != nil || bytes.Equal(data, old) {
			return err
		}
		if data == nil {
			return b.remove(ctx, []string{valuesFolder + change.Name})
		}
		if swapped, err := b.swap(ctx, change.Name, tag, data); err != nil || swapped {
			return err
		}
	}
	return fmt.Errorf("%w: other replicas kept changing a value of the SSS's store", wire.ErrUnavailable)
}

// swap writes a value only if its tag is the given one, or with no tag only if it is new.
func (b *bucket) swap(ctx context.Context, name, tag string, data []byte) (bool, error) {
	var options minio.PutObjectOptions
	if tag == "" {
		options.SetMatchETagExcept("*")
	} else {
		options.SetMatchETag(tag)
	}
	err := b.put(ctx, valuesFolder+name, data, options)
	if status := minio.ToErrorResponse(err).StatusCode; status == http.StatusPreconditionFailed || status == http.StatusConflict {
		return false, nil
	}
	return err == nil, failure(err)
}
