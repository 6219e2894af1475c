//! Secondary indexes, and the other things that a table declares.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::format::ValueFormat;
use super::opening::Wanted;
use super::{Table, Transaction, View};
use crate::db::binding::Binding;
use crate::db::catalog::Catalog;
use crate::db::read::Reader;
use crate::schema::index::{DerivedKeys, IndexFunction, IndexInfo, IndexOn};
use crate::schema::key::dynamic::{KeyType, decoded};
use crate::schema::key::{KeyBytes, Packed, Takes, Tuple};
use crate::schema::value::ValueType;
use crate::{Error, Key, Result, Untyped};

/// Takes the keys that a row gives an index. `D` is the index's key type without its last part.
pub struct IndexKeys<D> {
    keys: DerivedKeys,
    derived: PhantomData<fn(D)>,
}

impl<D: Key> IndexKeys<D> {
    /// Adds a key. One that the row has given already changes nothing.
    pub fn add<Q>(&mut self, key: Q)
    where
        D: Takes<Q>,
    {
        let mut packed = Packed::new();
        D::pack_into(<D as Takes<Q>>::borrow_key(&key), &mut packed);
        self.keys.push(packed);
    }
}

impl<D> fmt::Debug for IndexKeys<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexKeys").finish_non_exhaustive()
    }
}

/// An index that a program asks for.
pub(crate) struct Definition<'a> {
    pub name: &'a str,
    pub key_type: KeyType,
    pub on: IndexOn,
    pub function: Option<IndexFunction>,
}

impl<'a> Definition<'a> {
    fn of<E: Key>(name: &'a str, on: IndexOn) -> Result<Self> {
        Ok(Self {
            name,
            key_type: E::type_name().parse()?,
            on,
            function: None,
        })
    }

    /// One on a key type that is known only at run time. The parts of a tuple become parts of the index's keys.
    pub fn raw(table: &Binding, name: &'a str, derived: &KeyType, on: IndexOn) -> Self {
        let mut parts = match derived {
            KeyType::Tuple(parts) => parts.clone(),
            only => vec![only.clone()],
        };
        parts.push(table.info.keys.clone());
        Self {
            name,
            key_type: KeyType::Tuple(parts),
            on,
            function: None,
        }
    }

    fn with<E: Tuple, V: ValueFormat>(
        table: &Arc<Binding>,
        (name, on): (&'a str, IndexOn),
        derive: impl Fn(&E::Last, &V::Out, &mut IndexKeys<E::Leading>) + Send + Sync + 'static,
    ) -> Result<Self> {
        let table = Arc::clone(table);
        let function: IndexFunction = Arc::new(move |key, value| {
            let mut keys = IndexKeys {
                keys: DerivedKeys::new(),
                derived: PhantomData,
            };
            derive(
                &decoded(key)?,
                &table.decode::<V>(key, value.into())?,
                &mut keys,
            );
            Ok(keys.keys)
        });
        let function = Some(function);
        Self::of::<E>(name, on).map(|own| Self { function, ..own })
    }

    /// The table's index of this name, if it has one. It fails if that is defined in another way.
    fn found<'c>(&self, catalog: &'c Catalog, table: &Binding) -> Result<Option<&'c IndexInfo>> {
        let info = &catalog.resolve(table)?.info;
        match info.index(self.name) {
            Some(own) if (&own.key_type, &own.on) != (&self.key_type, &self.on) => {
                Err(Error::invalid(format!(
                    "the index {:?} has keys of type {} and is on {}: drop it before it is created in another way",
                    info.index_table(self.name),
                    own.key_type,
                    own.on
                )))
            }
            own => Ok(own),
        }
    }
}

/// What a handle of the index `name` of `table` knows, if its keys can be read as `E`.
fn bind<E: Key>(catalog: &Catalog, table: &Arc<Binding>, name: &str) -> Result<Binding> {
    let info = &catalog.resolve(table)?.info;
    let own = info.index_table(name);
    info.index(name).ok_or_else(|| Error::no_such_table(&own))?;
    Ok(Binding {
        rows: Some(catalog.present(table)?),
        ..Wanted::of::<E, Untyped>(false)?.bind(catalog, &own, table.opening)?
    })
}

impl<K: Key, V: ValueFormat> Table<K, V> {
    /// Opens the secondary index `name`, creating it if there is none, and gives its reads.
    ///
    /// An index has the same rows in another order. Its keys, of type `E`, are tuples: the parts that it is [on](IndexOn), and then
    /// the row's own key. Its values are those of the rows. Every write to the table changes its indexes in the same commit.
    ///
    /// Creating one reads the whole table, in bounded memory, while other writers wait. It is one commit.
    ///
    /// ```
    /// use rankstore::IndexOn;
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let db = rankstore::Db::open(&folder)?;
    /// let pets = db.table::<u64>("pets")?;
    /// let by_kind = pets.create_index::<(String, u32, u64)>("by_kind", IndexOn::members(["kind", "age"]))?;
    /// pets.insert(1, r#"{"kind": "cat", "age": 9}"#)?;
    /// pets.insert(2, r#"{"kind": "cat", "age": 3}"#)?;
    ///
    /// let cats = by_kind.prefix(("cat",))?;
    /// assert_eq!((cats.len(), cats.first()?.unwrap().0), (2, ("cat".into(), 3, 2)));
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn create_index<E: Tuple<Last = K>>(&self, name: &str, on: IndexOn) -> Result<View<E, V>> {
        self.define(Definition::of::<E>(name, on)?)
    }

    /// The same for an index [on a function](IndexOn::function), which this supplies until the database closes.
    ///
    /// `derive` is given a row's key and value, and adds no key, one or several. It must always give a row the same keys, and must
    /// not write. It must not own a `Table` or a `Db` either, which would keep the database open until [`close`](crate::Db::close). Until it is supplied, the table and the index can be read, and rows cannot be changed.
    ///
    /// ```
    /// use rankstore::IndexOn;
    /// use rankstore::collections::TypedTable;
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let db = rankstore::Db::open(&folder)?;
    /// let notes = TypedTable::<u64, String>::open(&db, "notes")?;
    /// let by_word = notes.create_index_with::<(String, u64)>("by_word", IndexOn::function("words"), |_, text, keys| {
    ///     text.split_whitespace().for_each(|word| keys.add(word));
    /// })?;
    /// notes.insert(7, "buy green tea")?;
    /// assert_eq!(by_word.prefix(("tea",))?.first()?.unwrap().1, "buy green tea");
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn create_index_with<E: Tuple<Last = K>>(
        &self,
        name: &str,
        on: IndexOn,
        derive: impl Fn(&K, &V::Out, &mut IndexKeys<E::Leading>) + Send + Sync + 'static,
    ) -> Result<View<E, V>> {
        self.define(Definition::with::<E, V>(
            self.binding(),
            (name, on),
            derive,
        )?)
    }

    /// The same as [`create_index`](Self::create_index), with the type of the `derived` parts given at run time.
    pub fn create_raw_index(
        &self,
        name: &str,
        derived: &KeyType,
        on: IndexOn,
    ) -> Result<View<KeyBytes, V>> {
        self.define(Definition::raw(self.binding(), name, derived, on))
    }

    /// It takes the write lock only to create the index.
    fn define<E: Key>(&self, definition: Definition<'_>) -> Result<View<E, V>> {
        let (handle, name) = (&self.handle, definition.name);
        match (
            definition.found(&handle.current.latest()?.catalog, self.binding())?,
            &handle.engine,
        ) {
            (None, Some(_)) => {
                Transaction::run(handle, |tx| tx.define(self.binding(), definition))?
            }
            (Some(own), Some(engine)) => definition
                .function
                .into_iter()
                .for_each(|it| engine.supply(own, it)),
            (_, None) => {}
        }
        self.index(name)
    }

    /// The reads of its secondary index `name`, which must exist.
    pub fn index<E: Key>(&self, name: &str) -> Result<View<E, V>> {
        let current = &self.handle.current;
        let binding = bind::<E>(&current.latest()?.catalog, self.binding(), name)?;
        Ok(View::new(Reader::latest(binding, current)))
    }

    /// Deletes its secondary index `name`, and says whether it had one.
    pub fn drop_index(&self, name: &str) -> Result<bool> {
        Transaction::run(&self.handle, |tx| tx.drop_index(self, name))
    }

    /// Gives a table that states no value type one, once it has seen that every value fits. Other writers wait meanwhile.
    ///
    /// To go from one type to another is an error, but [`Bytes`](ValueType::Bytes) takes a type away.
    pub fn set_value_type(&self, value_type: &ValueType) -> Result<()> {
        Transaction::run(&self.handle, |tx| tx.set_value_type(self, value_type))
    }
}

impl Transaction<'_> {
    pub(crate) fn define(&mut self, table: &Binding, definition: Definition<'_>) -> Result<()> {
        self.atomically(|tx| {
            let work = tx.work();
            let info = work.resolve(table)?;
            let Some(own) = definition.found(work.staging.catalog()?, table)? else {
                let Definition {
                    name,
                    key_type,
                    on,
                    function,
                } = definition;
                return work.create_index(&info, name, key_type, on, function);
            };
            if let Some(function) = definition.function {
                work.supply(own, function);
            }
            Ok(())
        })
    }

    /// See [`Table::index`]. For reads with this transaction's writes, give the result to [`view`](Self::view).
    pub fn index<E: Key, V: ValueFormat>(
        &self,
        table: &Table<impl Key, V>,
        name: &str,
    ) -> Result<View<E, V>> {
        let binding = self.read(|work| {
            work.resolve(table.binding())?;
            bind::<E>(work.staging.catalog()?, table.binding(), name)
        })?;
        Ok(View::new(Reader::latest(binding, &self.handle.current)))
    }

    /// See [`Table::create_index`], and [`index`](Self::index). `E` is all that has to be named: `::<E, _>`.
    pub fn create_index<E: Tuple, V: ValueFormat>(
        &mut self,
        table: &Table<E::Last, V>,
        name: &str,
        on: IndexOn,
    ) -> Result<View<E, V>> {
        self.define(table.binding(), Definition::of::<E>(name, on)?)?;
        self.index(table, name)
    }

    /// See [`Table::create_index_with`].
    pub fn create_index_with<E: Tuple, V: ValueFormat>(
        &mut self,
        table: &Table<E::Last, V>,
        name: &str,
        on: IndexOn,
        derive: impl Fn(&E::Last, &V::Out, &mut IndexKeys<E::Leading>) + Send + Sync + 'static,
    ) -> Result<View<E, V>> {
        let definition = Definition::with::<E, V>(table.binding(), (name, on), derive)?;
        self.define(table.binding(), definition)?;
        self.index(table, name)
    }

    /// See [`Table::create_raw_index`].
    pub fn create_raw_index<V: ValueFormat>(
        &mut self,
        table: &Table<impl Key, V>,
        name: &str,
        derived: &KeyType,
        on: IndexOn,
    ) -> Result<View<KeyBytes, V>> {
        self.define(
            table.binding(),
            Definition::raw(table.binding(), name, derived, on),
        )?;
        self.index(table, name)
    }

    /// See [`Table::drop_index`].
    pub fn drop_index(
        &mut self,
        table: &Table<impl Key, impl ValueFormat>,
        name: &str,
    ) -> Result<bool> {
        let info = self.work().resolve(table.binding())?;
        match info.index(name) {
            Some(_) => self.drop_table(&info.index_table(name)),
            None => Ok(false),
        }
    }

    /// See [`Table::set_value_type`].
    pub fn set_value_type(
        &mut self,
        table: &Table<impl Key, impl ValueFormat>,
        value_type: &ValueType,
    ) -> Result<()> {
        let work = self.work();
        let info = work.resolve(table.binding())?;
        work.set_value_type(&info, value_type)
    }
}
