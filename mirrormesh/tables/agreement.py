"""One encoding from the schemas of all sites."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from mirrormesh._base.limits import MAX_SPARSE_FEATURES
from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import DataSpec
from mirrormesh.tables.consistency import check_units, label_warnings
from mirrormesh.tables.models import Column, Encoding, Schema
from mirrormesh.tables.names import Names, label_number, listing, quote, sort_labels


def agree(schemas: Mapping[str, Schema], data: DataSpec, *, binary: bool) -> Encoding:
    """Merge schemas, keyed by node name. The first gives the columns' order and spelling."""
    left_out = list(dict.fromkeys(name for schema in schemas.values() for name in schema.left_out))
    unwanted = Names(left_out)
    schemas = {node: _without(schema, unwanted) for node, schema in schemas.items()}
    indices = _indices(schemas)
    first = next(iter(schemas))
    aligned = {node: _align(node, schema, first, schemas[first]) for node, schema in schemas.items()}
    by_site = [dict(zip(aligned, held, strict=True)) for held in zip(*aligned.values(), strict=True)]
    columns = list(map(_merge, by_site))
    target = _merge({node: schema.target for node, schema in schemas.items()})
    if target.categories is not None and not binary:
        raise DataError(
            f"data.target: column {quote(target.name)} holds text, and this loss needs numbers; "
            'choose another target, or set problem.loss to "logistic" for one with two values'
        )
    if data.positive is not None and not binary:
        raise DataError('data.positive: this loss has no classes; remove it, or set problem.loss to "logistic"')
    classes = _classes(schemas, target.name) if binary and not _holds_proportions(schemas, data) else None

    warnings = [*_site_warnings(schemas, data), *check_units(schemas), *_target_warnings(schemas, data, target)]
    warnings += [
        f"The column {quote(name)} only numbers the rows, so it was left out. To fit it, list it in data.features."
        for name in left_out
    ]
    for column, held in zip(columns, by_site, strict=True):
        warnings += label_warnings(column, held)
        if column.categories is not None and len(column.categories) == 1:
            warnings.append(f"The column {column.name!r} has the same value in every row, so it has no coefficient.")
    without_baseline = None if data.intercept else next((c.name for c in columns if len(c.categories or []) > 1), None)
    if without_baseline is not None and all(schema.spans_constant for schema in schemas.values()):
        warnings.append(
            f"The numeric columns add up to a constant, which acts as an intercept, so the first category of "
            f"{quote(without_baseline)} has no coefficient."
        )
        without_baseline = None
    return Encoding(
        features=_feature_names(columns, data.intercept, without_baseline, indices),
        intercept=data.intercept,
        target=target.name,
        classes=classes if classes is None or data.positive is None else _positive_last(classes, data.positive),
        columns=columns,
        indexed=len(indices),
        without_baseline=without_baseline,
        offset=data.offset,
        exposure=data.exposure,
        warnings=warnings,
    )


def _without(schema: Schema, names: Names) -> Schema:
    """A column that only numbers the rows at one site is left out at all."""
    return schema.model_copy(update={"features": [c for c in schema.features if not names.find(c.name)]})


def _site_warnings(schemas: Mapping[str, Schema], data: DataSpec) -> Iterator[str]:
    nodes = defaultdict(list)
    for node, schema in schemas.items():
        for warning in schema.warnings:
            nodes[warning].append(node)
    for warning, names in nodes.items():
        yield warning if data.site_file is None else f"Node{'s' * (len(names) > 1)} {listing(names, 5)}: {warning}"


def _target_warnings(schemas: Mapping[str, Schema], data: DataSpec, target: Column) -> Iterator[str]:
    yield from label_warnings(target, {})
    values = _target_values(schemas)
    if values is not None and len(values) == 1 and data.offset is None and data.exposure is None:
        yield (
            f"The target {quote(target.name)} has the same value in every row, so the features explain nothing. "
            "Check that it is the right column."
        )


def _target_values(schemas: Mapping[str, Schema]) -> set[str] | None:
    """None if some site has more than two."""
    held = [schema.classes for schema in schemas.values()]
    return None if None in held else {label for labels in held for label in labels or []}


def _holds_proportions(schemas: Mapping[str, Schema], data: DataSpec) -> bool:
    """With weights for trials, numbers from 0 to 1 are shares of successes, even if there are only two."""
    if data.weights is None or data.positive is not None:
        return False
    if (labels := _target_values(schemas)) is None:
        return True
    values = [label_number(label) for label in labels]
    return all(value is not None and 0 <= value <= 1 for value in values) and not set(values) <= {0, 1}


def _positive_last(classes: list[str], positive: str) -> list[str]:
    number = label_number(positive)
    found = Names(classes).find(positive) or [
        place for place, label in enumerate(classes) if number is not None and label_number(label) == number
    ]
    if len(found) != 1:
        raise DataError(f"data.positive: the target has no class {quote(positive)}; choose from {listing(classes)}")
    return [classes[1 - found[0]], classes[found[0]]]


def _indices(schemas: Mapping[str, Schema]) -> list[str]:
    """The names of the features that any site's LIBSVM file uses."""
    held = {node: schema.indices for node, schema in schemas.items() if schema.indices is not None}
    if not held:
        return []
    if other := next((node for node in schemas if node not in held), None):
        raise DataError(
            f"node {quote(next(iter(held)))} has a LIBSVM file, but node {quote(other)} has not; convert one"
        )
    return list(map(str, np.unique(np.concatenate([np.array(part, np.intp) for part in held.values()])).tolist()))


def _align(node: str, schema: Schema, first: str, model: Schema) -> list[Column]:
    """A site's columns in the order of the first site's."""

    def lacking(without: str, column: Column, holder: str) -> DataError:
        return DataError(
            f"node {quote(without)} has no column {quote(column.name)}, which node {quote(holder)} has; "
            "give it the same name in every file, or list the shared columns in data.features"
        )

    names = Names([column.name for column in schema.features])
    left = dict(enumerate(schema.features))
    aligned = []
    for column in model.features:
        found = names.find(column.name)
        if len(found) != 1 or found[0] not in left:
            raise lacking(node, column, first)
        aligned.append(left.pop(found[0]))
    if left:
        raise lacking(first, next(iter(left.values())), node)
    return aligned


def _merge(held: Mapping[str, Column]) -> Column:
    name = next(iter(held.values())).name
    numeric = [node for node, column in held.items() if column.categories is None]
    textual = [node for node, column in held.items() if column.categories is not None]
    if numeric and textual:
        raise DataError(
            f"column {quote(name)} holds numbers at node {quote(numeric[0])} but text at node "
            f"{quote(textual[0])}; correct the file or, for a feature, list it in data.categorical"
        )
    labels = sort_labels(label for column in held.values() for label in column.categories or [])
    return Column(name=name, categories=labels if textual else None)


def _classes(schemas: Mapping[str, Schema], target: str) -> list[str]:
    subject = f"data.target: logistic loss needs two values in column {quote(target)}"
    classes: list[str] = []
    for node, schema in schemas.items():
        place = f" at node {quote(node)}" if len(schemas) > 1 else ""
        if schema.classes is None:
            raise DataError(
                f"{subject}, but it has more{place}; choose another target or loss, "
                "or give data.weights for proportions"
            )
        classes = sort_labels([*classes, *schema.classes])
        if len(classes) > 2:
            raise DataError(
                f"{subject}, but with those{place} it has {listing(classes)}; "
                "spell the two classes the same way in every file"
            )
    if len(classes) < 2:
        raise DataError(f"{subject}, but every row has the same one; add rows of the other class")
    return classes


def _feature_names(
    columns: list[Column], intercept: bool, without_baseline: str | None, indices: list[str]
) -> list[str]:
    names = ["intercept"] if intercept else []
    for column in columns:
        if column.categories is None:
            names.append(column.name)
        else:
            labels = column.categories if column.name == without_baseline else column.categories[1:]
            names += [f"{column.name}={label}" for label in labels]
    if not names and not indices:
        raise DataError("data.features: nothing is left to fit; list a column that varies, or set intercept")
    if (count := len(names) + len(indices)) > MAX_SPARSE_FEATURES:
        raise LimitError(
            f"the columns make {count:,} features, over the limit of {MAX_SPARSE_FEATURES:,}; "
            "list fewer in data.features"
        )
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        way_out = ", or set data.intercept to false" if intercept and name == "intercept" else ""
        raise DataError(
            f"two features would be named {quote(name)}; rename the column, or leave it out of data.features{way_out}"
        )
    return names + indices
